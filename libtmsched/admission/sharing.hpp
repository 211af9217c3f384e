// SPDX-License-Identifier: MIT
// Who shares data with whom, from sampled accesses: the input of LTMS and STMap.
//
// The sources keep a communication matrix (thread by thread) and an address matrix (thread by
// address). Here each context keeps only the largest entries of its own rows, so memory is bounded.
// A context writes its profile from on_access and after_abort, and any context may read it. All
// accesses are relaxed: a race loses or misattributes a sample, which only worsens a placement.
#pragma once

#include <algorithm>
#include <atomic>

#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/site_index.hpp"
#include "libtmsched/context/directory.hpp"

namespace tmsched::policy {

inline constexpr parameter sampling_parameter{"sample", "100", "one access in this many is sampled",
                                              1, 1e6};

// The most frequent keys of a stream, in bounded space. Counts halve every `half_life` events, so
// the past fades. One context writes; a reader on another may see a key with its predecessor's
// count.
class frequent_keys {
 public:
  // Both are our choice.
  static constexpr size_t capacity = 8;       // keys
  static constexpr uint32_t half_life = 256;  // events
  struct entry {
    uintptr_t key = 0;
    uint32_t count = 0;
  };

  void add(uintptr_t key) {
    if (++events_ % half_life == 0) {
      for (size_t i = 0; i < capacity; ++i) set(i, {at(i).key, at(i).count / 2});
    }
    size_t rarest = 0;
    for (size_t i = 0; i < capacity; ++i) {
      if (at(i).key == key) return set(i, {key, at(i).count + 1});
      if (at(i).count < at(rarest).count) rarest = i;
    }
    // A new key decrements the rarest one's count, and replaces it once that is used up.
    const entry old = at(rarest);
    set(rarest, old.count <= 1 ? entry{key, 1} : entry{old.key, old.count - 1});
  }

  // An entry with a count of 0 is empty.
  entry at(size_t index) const {
    return {keys_[index].load(std::memory_order_relaxed),
            counts_[index].load(std::memory_order_relaxed)};
  }

  // The most frequent of the keys that pass, or an empty entry.
  template <class Test>
  entry top(Test passes) const {
    entry best;
    for (size_t i = 0; i < capacity; ++i) {
      if (const entry each = at(i); each.count > best.count && passes(each.key)) best = each;
    }
    return best;
  }
  entry top() const {
    return top([](uintptr_t) { return true; });
  }

  void clear() {
    for (size_t i = 0; i < capacity; ++i) set(i, {});
  }

 private:
  void set(size_t index, entry value) {
    keys_[index].store(value.key, std::memory_order_relaxed);
    counts_[index].store(value.count, std::memory_order_relaxed);
  }

  std::atomic<uintptr_t> keys_[capacity] = {};
  std::atomic<uint32_t> counts_[capacity] = {};
  uint32_t events_ = 0;
};

// One context's rows of the communication matrix and of the address matrix.
struct sharing_profile {
  frequent_keys partners;   // by context id
  frequent_keys addresses;  // those that it shares
  uint64_t next_sample = 0;

  void clear() {
    partners.clear();
    addresses.clear();
    next_sample = 0;
  }

  // A conflict is sharing that needs no sampling to be seen.
  void note(const conflict& what) {
    if (what.enemy != nullptr) partners.add(what.enemy->id);
    if (what.address != nullptr) addresses.add(reinterpret_cast<uintptr_t>(what.address));
  }

  // For before_begin(). Samples all accesses of one transaction in `period`, so that the others
  // run at full speed. Returns how many commits may pass before the next call.
  uint64_t sample(context& self, uint64_t period) {
    const uint64_t commits = self.counters.commits.get();
    if (commits >= next_sample) {
      self.report_accesses = true;
      next_sample = commits + about(self, period);
    }
    return next_sample - commits;
  }
};

// The last two contexts that touched each address. Addresses that collide evict each other.
class access_history {
 public:
  // Counts an event for each other context that has lately touched `address`.
  void record(uint32_t id, const void* address, sharing_profile& profile) {
    const auto key = reinterpret_cast<uintptr_t>(address);
    const uint64_t hash = scrambled(key);
    const uint64_t tag = hash >> 2 * id_bits;
    std::atomic<uint64_t>& cell = cells_[hash % size];
    uint64_t seen = cell.load(std::memory_order_relaxed);
    if (seen >> 2 * id_bits != tag) seen = 0;
    const uint64_t latest = seen & id_mask;
    bool shared = false;
    for (const uint64_t other : {latest, seen >> id_bits & id_mask}) {
      if (other == 0 || other == id) continue;
      profile.partners.add(other);
      shared = true;
    }
    if (shared) profile.addresses.add(key);
    if (latest != id) {
      cell.store((tag << id_bits | latest) << id_bits | id, std::memory_order_relaxed);
    }
  }

 private:
  static constexpr unsigned id_bits = directory::id_bits;
  static constexpr uint64_t id_mask = (1U << id_bits) - 1;
  static constexpr size_t size = 1 << 14;

  alignas(cache_line) std::atomic<uint64_t> cells_[size] = {};  // tag, earlier id, latest id
};

}  // namespace tmsched::policy

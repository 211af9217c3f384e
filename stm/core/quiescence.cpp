// SPDX-License-Identifier: MIT
#include "stm/core/quiescence.hpp"

#include "libtmsched/wait/wait.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/logs.hpp"
#include "stm/core/presence.hpp"
#include "stm/core/requests.hpp"

namespace tmsched::stm {
namespace {

constexpr int looks_before_poking = 16;             // most attempts are short, and end first
constexpr nanos time_to_answer = 10 * microsecond;  // about the cost of a heavy fence
constexpr size_t longest_to_revalidate = 1U << 14;  // entries; beyond, the committer validates
constexpr uint64_t quiescences_between_evictions = 64;
constexpr uint64_t crowd = 64;  // members; thousands of fibers may commit only once each

// After a heavy fence. Whatever `other` reads later shows it the commit's versions.
bool has_valid_reads(const descriptor& other, uint64_t attempt) {
  const logs_pinned pinned;
  const uint64_t snapshot = other.snapshot.load();
  const uintptr_t top = __atomic_load_n(&other.reads_top, __ATOMIC_ACQUIRE) & ~uintptr_t{1};
  for (const uintptr_t* entry = other.reads_begin.load(relaxed);
       reinterpret_cast<uintptr_t>(entry) < top; ++entry) {
    const uint64_t word =
        read_lock(reinterpret_cast<const uint64_t*>(__atomic_load_n(entry, __ATOMIC_RELAXED)));
    if (!is_readable(word, other.tag, snapshot) && !is_locked_by(word, other.self.id, attempt)) {
      return false;
    }
  }
  return true;
}

bool is_harmless(descriptor& other, uint64_t attempt) {
  if (!is_killed(other, attempt) || other.algorithm() == algorithm::write_through) return false;
  if (!is_fenced(other)) poke_and_fence(other);
  return (__atomic_load_n(&other.reads_top, __ATOMIC_SEQ_CST) & 1) == 0;  // not in a load
}

bool spin_for(descriptor& tx, const descriptor& other, function_ref<bool> ready, nanos length) {
  return !other.self.off_cpu() &&
         wait::spin_until(tx.self, {.ready = ready, .owner = &other.self}, now() + length);
}

// The ways to get past `other`, from the cheapest to the dearest. False if it was skipped.
bool outlast(descriptor& tx, descriptor& other, uint64_t attempt, uint64_t time, patience how) {
  const auto passed = [&] { return other.self.activity.load() != attempt; };
  const auto cleared = [&] {
    return passed() || other.snapshot.load() > time || other.mode_.load() >= mode::alone;
  };
  if (!is_fenced(other)) {
    for (int look = 0; look < looks_before_poking; ++look) {
      if (passed()) return true;
      platform::cpu_relax();
    }
    if (cleared()) return true;
    const size_t size = other.reads_size();
    if (size > longest_to_revalidate) {
      fence_loads_of(other);
    } else {
      // It must have as much time for its own work as it spends on answers.
      const auto answer_cost = static_cast<nanos>(size);
      if (other.answered_in.load(relaxed) == attempt && spin_for(tx, other, cleared, answer_cost)) {
        return true;
      }
      clock.move_past(time);
      poke(other);
      if (spin_for(tx, other, cleared, time_to_answer + answer_cost)) return true;
      poke_and_fence(other);
    }
  }
  if (cleared() || has_valid_reads(other, attempt)) return true;
  if (other.in_background.load(relaxed)) kill(other, attempt, tx.self.id);
  if (how == patience::skip_killed && is_harmless(other, attempt)) return false;
  clock.move_past(time);
  poke(other);
  other.self.resume();  // it may be waiting for a lock
  return await(tx, other, cleared);
}

}  // namespace

bool quiesce(descriptor& tx, uint64_t time, patience how) {
  inject(point::quiescing);
  if (is_broken(fault::no_quiescence)) return true;
  const bool evicting = ++tx.quiescences % quiescences_between_evictions == 0 ||
                        tx.membership % presence::one_change > crowd;
  bool complete = true;
  presence::for_each_other(tx, [&](descriptor& other) {
    const uint64_t attempt = other.self.activity.load();
    if (context::is_running(attempt)) {
      complete &= outlast(tx, other, attempt, time, how);
    } else if (evicting && other.seen_idle_at.exchange(attempt, relaxed) == attempt) {
      presence::evict(other);
    }
  });
  tx.quiescent_until = std::max(tx.quiescent_until, time);
  return complete;
}

}  // namespace tmsched::stm

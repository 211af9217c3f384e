// SPDX-License-Identifier: MIT
// Look-ups, inserts and removals of random keys, for any set with this interface:
//   bool contains(access&, long), insert(access&, long), remove(access&, long)
//   long checked_key_sum()    with no transaction running; checks the structure with expect()
#pragma once

#include "tools/workloads/compute.hpp"
#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// A set that stays about half full, and the expected sum of its keys.
template <class Set>
class exercised_set {
 public:
  explicit exercised_set(uint32_t keys) : set_(keys), range_(2 * keys) {
    random_numbers random(keys);
    // In descending order, which is quick for a list.
    for (uint32_t key = range_, missing = keys; missing > 0; --key) {
      if (random.below(key) >= missing) continue;
      key_sum_ += insert(key, {});
      --missing;
    }
  }

  // Returns the change in the sum of the keys. The thread hands in its total with settle().
  long operate(random_numbers& random, bool update, const manager& cm = {}) {
    const long key = 1 + random.below(range_);
    Set* set = &set_;
    if (!update) {
      keep(transact(cm, [set, key](access& t) { return set->contains(t, key); }));
      return 0;
    }
    if (random.below(2) == 0) return insert(key, cm);
    return transact(cm, [set, key](access& t) { return set->remove(t, key); }) ? -key : 0;
  }

  void settle(long change) { key_sum_ += change; }
  void verify() {
    expect(set_.checked_key_sum() == key_sum_, "the set holds what was inserted and not removed");
  }

 private:
  long insert(long key, const manager& cm) {
    return transact(cm, [set = &set_, key](access& t) { return set->insert(t, key); }) ? key : 0;
  }

  alignas(128) Set set_;
  alignas(128) uint32_t range_;
  std::atomic<long> key_sum_{0};
};

template <class Set>
class set_workload : public workload {
 public:
  explicit set_workload(const parameters& given)
      : updates_(given.number("updates", 0, 100)), set_(given.number("keys", 1, 10'000'000)) {}

  void run(worker& self) override {
    long change = 0;
    self.repeat([&] { change += set_.operate(self.random, self.random.percent(updates_)); });
    set_.settle(change);
  }
  void verify(uint64_t /*operations*/) override { set_.verify(); }

 private:
  uint32_t updates_;
  exercised_set<Set> set_;
};

}  // namespace tmsched::tools

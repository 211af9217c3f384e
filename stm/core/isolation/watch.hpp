// SPDX-License-Identifier: MIT
// Sleeping until something that a transaction read changes.
#pragma once

#include <bitset>
#include <memory>
#include <span>

#include "libtmsched/context/context.hpp"
#include "stm/core/memory/undo_log.hpp"

namespace tmsched::stm {

alignas(cache_line) inline std::atomic<uint32_t> watcher_count{0};

// A watcher registers during its attempt and then validates. So a committer, which has taken its
// locks or the gate before it asks, sees the watcher or is seen by it.
inline bool anyone_watches() { return watcher_count.load() != 0; }

// The stripes that one context waits for.
class watch {
 public:
  using filter = std::bitset<4096>;  // by their lock's index

  explicit watch(context& owner) : owner_(owner) {}

  // Takes the addresses of locks. Then one of the next two is due.
  void start(std::span<const uintptr_t> read, std::span<const uintptr_t> held);
  void sleep_until_changed(nanos deadline);
  void stop();

  static void wake_those_of(const filter& changed);

  // In the child of a fork, along with forget_watchers().
  void forget() { woken_.store(true); }

 private:
  void count_interest(uint32_t change) const;
  void withdraw();

  context& owner_;
  std::atomic<bool> woken_{true};
  std::unique_ptr<filter> watched_;
};

void wake_watchers_of(std::span<const uintptr_t> locks);
void wake_watchers_of(std::span<const tmsched_undo> stores);
void wake_all_watchers();

void forget_watchers();

}  // namespace tmsched::stm

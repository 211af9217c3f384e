// SPDX-License-Identifier: MIT
#include "libtmsched/observe/lock_board.hpp"

#include <algorithm>
#include <atomic>

#include "libtmsched/observe/shown_memory.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"

namespace tmsched::observe::lock_board {
namespace {

constinit shown_memory memory(name, rows * sizeof(row));
constinit std::atomic<bool> claimed{false};  // by the one caller that makes the memory
constinit std::atomic<row*> table{nullptr};

// Null for others while that caller is at it: they hold locks, and should not wait.
row* find_table() {
  if (!claimed.load(std::memory_order_relaxed) && !claimed.exchange(true)) {
    const platform::cancellation_blocker no_cancellation;
    table.store(static_cast<row*>(memory.get()), std::memory_order_release);
  }
  return table.load(std::memory_order_acquire);
}

}  // namespace

void add(uint32_t id, const lock_use& more) {
  row* const all = find_table();
  if (all == nullptr || id >= rows) return;
  auto& own = all[id].locks;
  lock_use* entry = std::ranges::find_if(
      own, [&](const lock_use& each) { return each.lock == more.lock || each.lock == nullptr; });
  if (entry == std::end(own)) entry = std::ranges::min_element(own, {}, &lock_use::wait_ns);
  if (entry->lock != more.lock) *entry = {.lock = more.lock};
  if (entry->waits == 0) entry->caller = more.caller;
  entry->waits += more.waits;
  entry->wait_ns += more.wait_ns;
  entry->preemptions += more.preemptions;
}

void after_fork_in_child() {
  memory.after_fork_in_child();
  table = nullptr;
  claimed = false;
}

}  // namespace tmsched::observe::lock_board

// SPDX-License-Identifier: MIT
// Threads that sleep in retry.
#pragma once

#include "libtmsched/context/directory.hpp"
#include "stm/core/isolation/participant.hpp"
#include "stm/core/isolation/sleeper.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {

// A sleeper is counted before its attempt has ended, and a store in between makes it run again.
inline bool is_anybody_lying_down() {
  bool found = false;
  directory::for_each([&](const context& each) {
    const stm::participant* const other = stm::participant_with(each.id);
    found |= other != nullptr && !other->watching.asleep.is_woken() &&
             context::is_running(each.activity.load());
  });
  return found;
}

inline void await_sleepers(uint32_t count) {
  await([&] { return stm::watcher_count == count && !is_anybody_lying_down(); });
}

// Returns once `work` sleeps, behind those that slept before.
inline void start_sleeper(rivals& threads, std::function<void()> work) {
  const uint32_t before = stm::watcher_count;
  threads.start(std::move(work));
  await_sleepers(before + 1);
}

inline void retry_while_zero(tx& t, const tvar<long>& variable) {
  if (t.load(variable) == 0) t.retry();
}

inline void sleep_while_zero(const tvar<long>& variable) {
  atomically([&](tx& t) { retry_while_zero(t, variable); });
}

}  // namespace tmsched::test

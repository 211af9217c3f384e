// SPDX-License-Identifier: MIT
// Threads that sleep in retry.
#pragma once

#include "stm/core/isolation/sleeper.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {

inline void await_sleepers(uint32_t count) {
  await([&] { return stm::watcher_count == count; });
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

// SPDX-License-Identifier: MIT
// A fork stops the other threads anywhere. The child finishes or undoes their transactions, so the
// parent need not wait for them, unless one runs without barriers.
#include <unistd.h>

#include "libtmsched/stm_binding.hpp"
#include "stm/core/attempt.hpp"
#include "stm/core/logs.hpp"
#include "stm/core/retry.hpp"

using namespace tmsched;
using namespace tmsched::stm;

namespace {

// Returns whether it may have left locks behind.
bool settle(descriptor& other) {
  const uint64_t attempt = other.attempt();
  if (!context::is_running(attempt)) return false;
  if (other.writing_back) {
    other.redo.write_back();
  } else {
    undo_to(other, 0, 0);
  }
  other.self.activity.store(attempt + 1);
  return other.mode_.exchange(mode::idle) == mode::speculative;
}

void break_locks(const descriptor* survivor) {
  for (uint64_t* lock = lock_table; lock != lock_table + lock_count; ++lock) {
    const uint64_t word = read_lock(lock);
    if (is_locked(word) && (survivor == nullptr || word != survivor->lock_word)) {
      release_lock(lock, version(stm::clock.read(), nobody_tag));
    }
  }
}

void recover(descriptor* survivor) {
  bool locks_left = false;
  directory::for_each([&](context& each) {
    descriptor* const tx = of(each);
    if (tx == nullptr) return;
    new (&tx->sleepers) wait::wake_list;
    if (tx == survivor) return;
    tx->present.store(false);
    locks_left |= settle(*tx);
  });
  if (locks_left) break_locks(survivor);
  presence::reset(survivor);
  gate::reset(survivor);
  gate::forks.store(0);
  forget_watchers();
  if (survivor != nullptr) survivor->woken.store(true);
}

}  // namespace

void stm_binding::before_fork(context* self) {
  gate::forks.fetch_add(1);
  if (gate::owner() != nullptr) platform::heavy_fence();
  for (const descriptor* holder = gate::owner();
       holder != nullptr && &holder->self != self && holder->mode_.load() == mode::opaque;
       holder = gate::owner()) {
    usleep(50);
  }
  logs_before_fork();
}

void stm_binding::after_fork(context* self, bool in_child) {
  logs_after_fork(in_child);
  if (in_child) {
    recover(self != nullptr ? of(*self) : nullptr);
  } else {
    gate::forks.fetch_sub(1);
  }
}

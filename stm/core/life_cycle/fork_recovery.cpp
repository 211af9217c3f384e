// SPDX-License-Identifier: MIT
// The child's side of a fork, which has stopped the other threads anywhere. It finishes or undoes
// their transactions, but only in its own copy of memory: in shared mappings they go on.
#include <unistd.h>

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/private_memory.hpp"
#include "libtmsched/stm_binding.hpp"
#include "stm/core/isolation/forks.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/isolation/quiescence.hpp"
#include "stm/core/transaction/descriptor.hpp"

using namespace tmsched;
using namespace tmsched::stm;

namespace {

template <class Visit>
void for_each_stopped(const descriptor* survivor, Visit visit) {
  directory::for_each([&](context& each) {
    descriptor* const tx = of(each);
    if (tx != nullptr && tx != survivor && context::is_running(tx->attempt())) visit(*tx);
  });
}

void settle_stores(const descriptor& other, platform::memory_part part) {
  other.redo.was_writing_back() ? other.redo.write_back_within(part) : other.undo.undo_within(part);
}

void settle_memory(const descriptor* survivor) {
  bool any_stores = false;
  for_each_stopped(survivor, [&](const descriptor& other) {
    any_stores |= other.redo.was_writing_back() || !other.undo.entries_when_stopped().empty();
    if (other.mode() == mode::uninstrumented) {
      warn(
          "fork could not wait for an irrevocable transaction, which seemed to wait for the "
          "forking thread: the child sees it half done");
    }
  });
  if (!any_stores) return;
  platform::visit_copied_memory([&](platform::memory_part part) {
    for_each_stopped(survivor, [&](const descriptor& other) { settle_stores(other, part); });
  });
}

void break_locks(const descriptor* survivor) {
  for (size_t index = 0; index < lock_count; ++index) {
    uint64_t* const lock = lock_at(index);
    const uint64_t word = read_lock(lock);
    if (is_locked(word) && (survivor == nullptr || word != survivor->locks.word())) {
      release_lock(lock, version(stm::clock.read(), nobody_tag));
    }
  }
}

}  // namespace

void stm_binding::after_fork_in_child(context* self) {
  descriptor* const survivor = self != nullptr ? of(*self) : nullptr;
  settle_memory(survivor);
  bool locks_left = false;
  for_each_stopped(survivor, [&](descriptor& other) {
    other.self.activity.store(other.attempt() + 1);
    locks_left |= other.mode() == mode::speculative;
    other.set_mode(mode::idle);
  });
  directory::for_each([&](context& each) {
    descriptor* const tx = of(each);
    if (tx == nullptr) return;
    tx->mail.forget_sleepers();
    tx->membership.reset();
    tx->quiesced.end_global_wait();
    tx->watching.forget();
  });
  if (locks_left) break_locks(survivor);
  read_set::forget_readers();
  active_set::reset();
  quiescence.global_waiters.fetch_and(quiescence_state::for_good);
  gate::reset(survivor);
  forks::forget();
  forget_watchers();
  if (survivor == nullptr) return;
  if (survivor->mode() == mode::speculative) survivor->membership.ensure_member(*self);
  survivor->set_thread(gettid());
}

// SPDX-License-Identifier: MIT
// Every critical section reads `holder`, and the real lock is taken by a transaction that writes
// it. That commit excludes those that run alone, dooms the speculative ones, and waits until they
// can do no harm. A plain store releases the lock, since nobody commits on the strength of having
// seen another hold it.
#include <tmsched/detail/sync.h>

#include <memory>
#include <tmsched/stm.hpp>

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/runtime.hpp"
#include "stm/core/transaction/failure.hpp"
#include "stm/sync/back_off.hpp"
#include "stm/sync/parking.hpp"

namespace tmsched::sync {
namespace {

using lock_state = tmsched_detail_lock;

// Beside the id in `holder`: it is held for one attempt of a section, and not by plain code.
constexpr uint64_t for_attempt = uint64_t{1} << 32;

// After this many back-offs a section waits for the lock. Our choice.
constexpr uint32_t most_refusals = 4;

enum stage : uint32_t {
  speculating,
  blocked,  // by plain code, in an attempt that cannot restart
  holding,
  spent,  // it has had the lock, and now relies on the STM's own guarantee of progress
};

uint64_t holder_of(const lock_state& lock) {
  return __atomic_load_n(&lock.holder, __ATOMIC_SEQ_CST);
}

bool try_take(context& self, lock_state& lock, uint64_t holder) {
  const bool taken = atomically([&](tx& t) {
    if (t.load(&lock.holder) != 0) return false;
    t.store(&lock.holder, holder);
    return true;
  });
  // A fiber's slot is its worker's, and it may change workers while it holds the lock.
  if (taken && !self.shares_thread()) self.enter_section();
  return taken;
}

void take(context& self, lock_state& lock, uint64_t holder) {
  parking& place = parking::of(&lock);
  for (;;) {
    const uint64_t seen = place.announcements();
    if (try_take(self, lock, holder)) return;
    step_aside(self);
    place.wait_for_more_than(self, seen);
  }
}

void release(context& self, lock_state& lock) {
  parking& place = parking::of(&lock);
  stm::annotations::before_ending();
  __atomic_store_n(&lock.holder, 0, __ATOMIC_SEQ_CST);
  place.announce();
  if (!self.shares_thread()) self.leave_section();
}

void release_after_attempt(void* argument) {
  auto& lock = *static_cast<lock_state*>(argument);
  context& self = runtime::self();
  if (holder_of(lock) == (self.id | for_attempt)) release(self, lock);
}

// Like a retry, this is no conflict, and tells the scheduler that the context sleeps. Unlike one,
// it does not end at an or_else. The lock may be gone once the attempt is.
[[noreturn]] void restart_after_release(stm::descriptor& tx, parking& place, uint64_t seen) {
  struct pending {
    parking& place;
    uint64_t seen;
  };
  const auto sleep = [](void* argument) {
    const std::unique_ptr<pending> what(static_cast<pending*>(argument));
    what->place.wait_for_more_than(runtime::self(), what->seen);
  };
  tx.past.wake_by = never;
  stm::fail(tx, {.cause = observe::cause::restarted}, stm::failure::kind::retry);
  tmsched_tx_on_abort(&tx, sleep, new pending{place, seen});
  // Abort handlers run in reverse. The sleep comes last, since another may release a lock.
  tx.actions.move_newest_to_front();
  stm::unwind(tx);
}

bool admit(lock_state& lock, stm::descriptor& tx, tmsched_detail_passage* outermost) {
  parking& place = parking::of(&lock);
  for (;;) {
    const uint64_t seen = place.announcements();
    const uint64_t holder = tmsched_detail_load(&tx, &lock.holder, sizeof lock.holder);
    if (holder == 0) {
      return outermost == nullptr || outermost->stage == spent || tx.is_alone() ||
             tx.past.failures < speculative_tries;
    }
    if ((holder & ~for_attempt) == tx.self.id) return true;
    if (tx.may_restart()) {
      restart_after_release(tx, place, seen);
    }
    // Such a holder touches nothing outside its attempt, which cannot start before this one ends.
    if ((holder & for_attempt) != 0) return true;
    if (outermost != nullptr) {
      outermost->stage = blocked;
      return false;
    }
    place.wait_for_more_than(tx.self, seen);
  }
}

void fall_back(context& self, lock_state& lock, tmsched_detail_passage& passage) {
  const uint64_t holder = self.id | for_attempt;
  if (passage.stage == blocked || passage.refusals == most_refusals) {
    take(self, lock, holder);
    passage.stage = holding;
    return;
  }
  const bool taken = try_take(self, lock, holder);
  const uint32_t delay = next_delay(__atomic_load_n(&lock.delay, __ATOMIC_RELAXED), taken);
  __atomic_store_n(&lock.delay, delay, __ATOMIC_RELAXED);
  if (taken) {
    passage.stage = holding;
  } else {
    ++passage.refusals;
    step_aside(self);
    back_off(self, delay);
  }
}

}  // namespace
}  // namespace tmsched::sync

using namespace tmsched;
using namespace tmsched::sync;

bool tmsched_detail_lock_take(lock_state* lock, bool wait) {
  require_no_transaction("an elided lock was locked");
  context& self = runtime::self();
  release_after_attempt(lock);  // the caller may be an abort handler of that attempt
  if (!wait) return try_take(self, *lock, self.id);
  if (holder_of(*lock) == self.id) fatal("an elided lock was locked again by its holder");
  take(self, *lock, self.id);
  return true;
}

void tmsched_detail_lock_release(lock_state* lock) noexcept {
  require_no_transaction("an elided lock was unlocked");
  context& self = runtime::self();
  if (holder_of(*lock) != self.id) fatal("an elided lock was unlocked by one that did not hold it");
  release(self, *lock);
}

bool tmsched_detail_lock_admit(lock_state* lock, tmsched_tx* raw, tmsched_detail_passage* passage) {
  stm::descriptor& tx = stm::of(raw);
  if (tx.levels.depth() != 0) passage = nullptr;
  if (passage != nullptr && passage->stage == holding) {
    passage->stage = spent;
    // However the attempt ends: a body that retries must not sleep with the lock.
    tmsched_detail_on_end(raw, release_after_attempt, release_after_attempt, lock);
  }
  return admit(*lock, tx, passage);
}

void tmsched_detail_lock_fall_back(lock_state* lock, tmsched_detail_passage* passage) {
  fall_back(runtime::self(), *lock, *passage);
}

// SPDX-License-Identifier: MIT
// A lock whose critical sections run side by side, as transactions, unless they conflict:
//
//   lock.run([&](tmsched::tx& t) { t.store(x, t.load(x) + 1); });
//
//   std::lock_guard hold(lock);  // excludes all of those
//   ++x.plain();
//
// Sections of different locks nest in any order. Real locks need a consistent order, like mutexes.
// An irrevocable transaction that meets a held lock waits in place, and keeps all other
// transactions out; if that can happen, the holder must run no transaction before it unlocks.
#pragma once

#include <tmsched/detail/sync.h>

#include <tmsched/stm.hpp>

namespace tmsched {

// Serves threads and fibers, and meets the standard's Lockable requirements.
class elided_lock {
 public:
  constexpr elided_lock() = default;
  elided_lock(const elided_lock&) = delete;
  elided_lock& operator=(const elided_lock&) = delete;

  // Runs `body(t)` as atomically() does, at a moment when no other thread holds the lock. Returns
  // and throws as atomically() does.
  //
  // A section that finds the lock held sleeps until the release, and then speculates again. After
  // three conflicts in a row it takes the real lock for one attempt. If it loses the race for that,
  // it backs off for a random time, and queues only after four losses. So one fallback does not
  // make all later sections fall back (the lemming effect).
  template <class Body>
  std::invoke_result_t<Body&, tx&> run(Body&& body) {
    const hardware_scope scope(state_);
    tmsched_detail_passage passage{};
    bool repeated = false;
    const auto section = [&](tx& t) -> std::invoke_result_t<Body&, tx&> {
      if (std::exchange(repeated, true) || t.load(&state_.holder) != 0) [[unlikely]] {
        if (!tmsched_detail_lock_admit(&state_, t.handle(), &passage)) throw turned_away{};
      }
      return body(t);
    };
    for (;;) {
      try {
        return atomically(section);
      } catch (const turned_away&) {
      }
      tmsched_detail_lock_fall_back(&state_, &passage);  // not in the handler: a fiber may move
    }
  }

  // Makes the rest of the running transaction a critical section of this lock. If another thread
  // holds the lock, the transaction restarts after the release.
  void join(tx& t) {
    if (t.load(&state_.holder) != 0) [[unlikely]]
      tmsched_detail_lock_admit(&state_, t.handle(), nullptr);
  }

  // The real lock, for code outside transactions. It is neither fair nor recursive, but its holder
  // may call run(). The module may extend the time slice of a thread that holds it. These stop the
  // program: a call inside a transaction, lock() by the holder, and unlock() by anybody else.
  void lock() { tmsched_detail_lock_take(&state_, true); }
  [[nodiscard]] bool try_lock() { return tmsched_detail_lock_take(&state_, false); }
  void unlock() noexcept { tmsched_detail_lock_release(&state_); }

  // Has run() make up to three tries with a hardware transaction first. Call it before the lock is
  // shared. Returns false, and changes nothing, unless the CPU reports working RTM.
  //
  // Hardware sections run beside each other, but not beside software transactions, a sleeping retry
  // or a recording. Allocation and lazy symbol binding abort them, so a program's first sections
  // may run in software. This path has not been run on real RTM.
  bool use_hardware() { return state_.hardware = tmsched_detail_hardware_works(); }

 private:
  // Cancels a section's transaction, so that run() can take the real lock outside it.
  struct turned_away {};

  class hardware_scope {
   public:
    explicit hardware_scope(tmsched_detail_lock& lock)
        : tried_(lock.hardware), begun_(tried_ && tmsched_detail_hardware_begin(&lock)) {}
    hardware_scope(const hardware_scope&) = delete;
    ~hardware_scope() noexcept(false) {
      if (tried_) tmsched_detail_hardware_end(begun_);
    }

   private:
    const bool tried_, begun_;
  };

  tmsched_detail_lock state_{};
};

}  // namespace tmsched

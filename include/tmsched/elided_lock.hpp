// SPDX-License-Identifier: MIT
// A lock whose critical sections run side by side, as transactions, unless they conflict:
//
//   lock.run([&](tmsched::tx& t) { t.store(x, t.load(x) + 1); });
//
//   std::lock_guard hold(lock);  // excludes all of those
//   ++x.plain();
#pragma once

#include <tmsched/detail/sync.h>

#include <tmsched/stm.hpp>

namespace tmsched {

class elided_lock {
 public:
  constexpr elided_lock() = default;
  elided_lock(const elided_lock&) = delete;
  elided_lock& operator=(const elided_lock&) = delete;

  // Runs `body(t)` as atomically() does, at a moment when no other thread holds the lock. After
  // three conflicts in a row it takes the lock for the next attempt.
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

  // Makes the rest of the running transaction a critical section of this lock.
  void join(tx& t) {
    if (t.load(&state_.holder) != 0) [[unlikely]]
      tmsched_detail_lock_admit(&state_, t.handle(), nullptr);
  }

  // The real lock, for code outside transactions. It is not recursive, but its holder may run().
  void lock() { tmsched_detail_lock_take(&state_, true); }
  [[nodiscard]] bool try_lock() { return tmsched_detail_lock_take(&state_, false); }
  void unlock() noexcept { tmsched_detail_lock_release(&state_); }

  // Has run() try a hardware transaction first. Call it before the lock is shared. Returns false,
  // and changes nothing, unless the CPU reports working RTM.
  bool use_hardware() { return state_.hardware = tmsched_detail_hardware_works(); }

 private:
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

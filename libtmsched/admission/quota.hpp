// SPDX-License-Identifier: MIT
// What `mcats` and `probe` share: a quota of transactions may run, and the others wait to start.
//
// A transaction takes a turn before its first attempt, keeps it through its retries, and gives it
// back at its end, so a context between transactions holds nothing. The turnstile takes the turn
// of one that is stuck, which then runs beyond the quota. Every transaction calls the policy.
// The counts here are only advice, and are relaxed; the turnstile's mutex orders the turns.
#pragma once

#include <atomic>

#include "libtmsched/admission/stateful.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {

struct alignas(cache_line) quota_state {
  explicit quota_state(context& self) : ticket(self) {}

  turnstile::ticket ticket;
  unsigned retries = 0;  // of its current transaction
};

// State is quota_state, or derived from it.
template <class State>
class quota_scheduler : public stateful_scheduler<State> {
 protected:
  using stateful_scheduler<State>::of;

  explicit quota_scheduler(unsigned quota) : quota_(quota), turns_(quota, {}) {}

  unsigned quota() const { return quota_.load(std::memory_order_relaxed); }
  unsigned contexts() const { return contexts_.load(std::memory_order_relaxed); }

  // For one caller at a time. Transactions beyond a lowered quota run to their end.
  void set_quota(unsigned quota) {
    if (quota_.exchange(quota, std::memory_order_relaxed) != quota) turns_.set_turns(quota);
  }

  void attach(context& self) override {
    stateful_scheduler<State>::attach(self);
    contexts_.fetch_add(1, std::memory_order_relaxed);
  }

  void detach(context& self) override {
    contexts_.fetch_sub(1, std::memory_order_relaxed);
    give_back(of(self));
  }

  void before_begin(context& self) override {
    show_mode(self, mode::limited, quota());
    turns_.enter(of(self).ticket);
  }

  void after_abort(context& self, const conflict&) override {
    if (++of(self).retries == retries_per_turn) give_back(of(self));
  }

  void after_end(context& self, observe::outcome) override { give_back(of(self)); }

 private:
  // A transaction may keep aborting until one in the queue has run, and to the turnstile it looks
  // busy. So it queues again after this many retries, which ordinary conflicts seldom reach.
  static constexpr unsigned retries_per_turn = 64;

  void give_back(quota_state& mine) {
    mine.retries = 0;
    turns_.leave(mine.ticket);
  }

  std::atomic<unsigned> quota_;
  std::atomic<unsigned> contexts_{0};
  turnstile turns_;
};

}  // namespace tmsched::policy

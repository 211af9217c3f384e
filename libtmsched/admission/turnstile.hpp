// SPDX-License-Identifier: MIT
// Admission control: a limited number of *turns*, given out first come, first served. A scheduler
// holds a context back by having it wait here for a turn, from the context's own hooks.
//
// The queue keeps moving without its members' help. A holder may go off to a barrier, a sleep or
// long private work unannounced. So the first waiter, the *watcher*, takes the turn of a holder
// that has stopped running transactions or is stuck in one. A waiter may be stopped too. So a turn
// that is not taken up goes to the next, and those further back check on the holders now and then.
//
// A holder may thus run on after losing its turn: turns limit concurrency, and exclude nothing.
// `mutex_` orders all changes. A ticket's state is released to its owner, who polls it unlocked.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

#include "libtmsched/context/context.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::policy {

class turnstile {
 public:
  static constexpr unsigned unlimited = UINT32_MAX;

  struct rules {
    // Once a turn is this old and someone waits, keep() passes it on. `never`: only leave() does.
    nanos quantum = never;
    // For how long a holder may stay in one attempt or section. `never`: no turn is ever taken. The
    // default is our choice.
    nanos patience = 20 * millisecond;
    // Turns shorten, down to an eighth of the quantum, so that every waiter gets one within this
    // time. They then change hands often, so a watcher on a spare CPU takes over from a sole
    // holder, which works on until then.
    nanos round = never;
  };

  // One context's turn or place in the queue. Call leave() before destroying it.
  class ticket {
   public:
    explicit ticket(context& owner) : owner_(owner) {}
    bool holds() const { return state_.load(std::memory_order_acquire) == state::holding; }

   private:
    friend class turnstile;
    enum class state : uint8_t { out, queued, first, holding };

    context& owner_;
    std::atomic<state> state_{state::out};
    std::atomic<nanos> since_{0};  // when the turn began; 0 until its holder has woken up
    std::atomic<int> cpu_{-1};     // where its holder was last seen, if known
    // Under the turnstile's mutex:
    ticket* next_ = nullptr;
    bool cut_short_ = false;      // its last turn was taken early, so it queues at the front
    bool made_up_ = false;        // this turn makes up for one that was cut short
    uint64_t seen_activity_ = 0;  // context::activity, as the watcher first saw it at `seen_at_`
    nanos seen_at_ = 0;
    nanos offered_at_ = 0;  // when a watcher first saw that it had not woken up
  };

  turnstile(unsigned turns, rules how)
      : turns_(turns),
        quantum_(how.quantum),
        turn_length_(how.quantum),
        patience_(how.patience),
        round_(how.round) {}

  // Returns with a turn, at once if it has one.
  void enter(ticket& mine);

  // The same, but first gives up a turn that is used up, or one too many, and queues again.
  // `time` is now. Returns whether it had to queue.
  bool keep(ticket& mine, nanos time);

  // Passes the turn to the first of the `depth` longest waiters for whose context `wanted` is
  // true, and queues again. Returns false, with nothing changed, if there is none. Now and then
  // the longest waiter gets the turn instead, so that it cannot starve.
  template <class Wanted>
  bool pass_to(ticket& mine, unsigned depth, Wanted wanted) {
    const auto call = [](void* test, const context& waiter) -> bool {
      return (*static_cast<Wanted*>(test))(waiter);
    };
    return waiting() != 0 && pass_to(mine, depth, call, &wanted);
  }

  // Gives up its turn or its place in the queue, if it has one.
  void leave(ticket& mine);

  // If that leaves more holders than turns, all are recalled to their policy, and keep() sends the
  // surplus back to the queue.
  void set_turns(unsigned turns);
  void set_quantum(nanos quantum);

  unsigned waiting() const { return waiting_.load(std::memory_order_relaxed); }
  // Whether there are more holders than turns, after set_turns().
  bool overfull() const { return overfull_.load(std::memory_order_relaxed); }
  // How many turns were taken from holders so far.
  uint64_t taken() const { return taken_.load(std::memory_order_relaxed); }

 private:
  class wake_ups;

  static constexpr nanos first_watch = 100 * microsecond;  // our choice; it adapts from there

  bool pass_to(ticket& mine, unsigned depth, bool (*wanted)(void*, const context&), void* test);
  bool used_up(const ticket& holder, nanos time) const;
  void queue_and_wait(ticket& mine, std::unique_lock<platform::mutex>& hold, bool in_front = false);
  void join_queue(ticket& mine, bool in_front);
  void leave_queue(ticket& mine);
  void start_turn(ticket& mine);
  void watch_busy_holders(context& self, function_ref<bool> moved_up, nanos deadline);
  nanos next_takeover() const;
  bool watch_holders();
  void take_from(ticket& holder, nanos time);
  void fit_turn_length();
  void drop(ticket& holder);
  void admit(wake_ups& woken, const ticket* queuing = nullptr);

  platform::mutex mutex_;
  unsigned turns_;
  std::vector<ticket*> holders_;
  ticket* first_ = nullptr;
  ticket* last_ = nullptr;
  unsigned overtakings_ = 0;

  // Read by holders without the mutex.
  alignas(cache_line) std::atomic<unsigned> waiting_{0};
  std::atomic<bool> overfull_{false};
  std::atomic<nanos> quantum_, turn_length_;
  const nanos patience_, round_;

  alignas(cache_line) std::atomic<nanos> watch_interval_{first_watch};
  std::atomic<uint64_t> taken_{0};
};

}  // namespace tmsched::policy

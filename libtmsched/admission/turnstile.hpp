// SPDX-License-Identifier: MIT
// A limited number of turns, given out first come, first served.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

#include "libtmsched/context/context.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::policy {

// A holder may go off to a barrier, a sleep or long private work without a word. So the first in
// the queue watches the holders, and takes the turn of one that has stopped running transactions
// or is stuck in one. A waiter, too, may be stopped at any moment. So a turn that is not taken up
// goes to the next, and those further back wake now and then to look in the first one's stead.
class turnstile {
 public:
  static constexpr unsigned unlimited = UINT32_MAX;

  struct rules {
    // Once a turn is this old and someone waits, keep() passes it on. `never`: only leave() does.
    nanos quantum = never;
    // For how long a holder may stay in one attempt. `never`: no turn is ever taken.
    nanos patience = 20 * millisecond;
    // Turns shorten, down to an eighth, so that the queue goes round in this time. As they then
    // change hands often, a watcher on a spare CPU relieves a sole holder, who works on until then.
    nanos round = never;
  };

  // One context's standing with one turnstile. It must be out before it is destroyed.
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
    bool cut_short_ = false;  // its last turn was, so it goes to the front
    bool made_up_ = false;    // this turn is for one that was
    uint64_t seen_activity_ = 0;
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

  // With fewer turns than holders, those are recalled to their policy, and keep() sorts it out.
  void set_turns(unsigned turns);
  void set_quantum(nanos quantum);

  unsigned waiting() const { return waiting_.load(std::memory_order_relaxed); }
  // Whether there are more holders than turns, after set_turns().
  bool overfull() const { return overfull_.load(std::memory_order_relaxed); }
  // How many turns were taken from holders so far.
  uint64_t taken() const { return taken_.load(std::memory_order_relaxed); }

 private:
  class wake_ups;

  bool pass_to(ticket& mine, unsigned depth, bool (*wanted)(void*, const context&), void* test);
  bool used_up(const ticket& holder, nanos time) const;
  void queue_and_wait(ticket& mine, std::unique_lock<platform::mutex>& hold, bool in_front = false);
  void join_queue(ticket& mine, bool in_front);
  void leave_queue(ticket& mine);
  void start_turn(ticket& mine);
  void watch_busy_holders(context& self, function_ref<bool> moved_up, nanos deadline);
  nanos next_relief() const;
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

  alignas(cache_line) std::atomic<nanos> watch_interval_{100 * microsecond};
  std::atomic<uint64_t> taken_{0};
};

}  // namespace tmsched::policy

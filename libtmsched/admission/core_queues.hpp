// SPDX-License-Identifier: MIT
// One admission queue for each core, each running one context at a time: what CAR-STM and LTMS are
// built on. The policy chooses the queue, and serializes two contexts by putting them in the same.
//
// Each queue is a turnstile with one turn, and a context is in at most one queue. Only a context
// itself enters or leaves, from its scheduler hooks. The turnstiles' mutexes order the turns.
// `place::queue()` and a queue's runner are published with release and acquire, but may be stale by
// the time that they are used, which costs only a poor choice of queue.
#pragma once

#include <memory>
#include <vector>

#include "libtmsched/admission/polling.hpp"
#include "libtmsched/admission/turnstile.hpp"

namespace tmsched::policy {

class core_queues {
 public:
  // One context's queue, and its turn there.
  class place {
   public:
    explicit place(context& owner) : owner_(owner), ticket_(owner) {}
    // Where the context runs or waits, or last did. Any context may ask.
    unsigned queue() const { return queue_.load(std::memory_order_acquire); }

   private:
    friend class core_queues;
    context& owner_;
    turnstile::ticket ticket_;
    std::atomic<unsigned> queue_{0};
    nanos since_ = 0;
    poll_detector polls_;
  };

  // A turn lasts for `quantum`, or for one transaction if that is 0.
  core_queues(unsigned count, nanos quantum);

  unsigned size() const { return size_.load(std::memory_order_acquire); }

  // One caller at a time. A queue beyond the new size still serves those who are in it.
  void resize(unsigned count);

  // For before_begin(): whether the context has a turn with time left, or polls (polling.hpp) and
  // goes without one. If not, the policy chooses a queue and calls run_in(). A poller may wait
  // here, at the back of its queue.
  bool may_go_on(place& mine, nanos time);

  // Returns with a new turn in `queue`, after all who were there before it.
  void run_in(place& mine, unsigned queue);

  // For before_commit().
  static void sample(place& mine, const footprint& touched) { mine.polls_.sample(touched); }

  // For after_end(): gives up the turn if it ends with this transaction.
  void transaction_ended(place& mine, bool sleeps);

  void leave(place& mine) { leave(mine, *queues_[mine.queue()]); }
  // For detach(): also resets the context's poll detector.
  void leave_for_good(place& mine);

  // For how many commits a context with a turn may go without its policy.
  uint64_t skip(const place& mine) const;

  // Who runs transactions in `queue`: null if that is `asker`, nobody, or an inactive context.
  context* runner(unsigned queue, const place& asker, nanos time) const;

  // How many contexts other than `asker` run or wait in `queue`.
  unsigned load(unsigned queue, const place& asker, nanos time) const;

  // The queue with the least load, and among those the asker's own.
  unsigned shortest(const place& asker, nanos time) const;

 private:
  struct queue {
    explicit queue(nanos quantum) : turns(1, {.quantum = quantum}) {}

    turnstile turns;
    alignas(cache_line) std::atomic<context*> runner{nullptr};
    std::atomic<nanos> heard_at{0};  // when the runner last called its policy
  };

  static void start_turn(place& mine, queue& own, nanos time);
  static void leave(place& mine, queue& own);

  const nanos quantum_;
  std::vector<std::unique_ptr<queue>> queues_;  // never resized; null where none was needed yet
  std::atomic<unsigned> size_{0};
};

}  // namespace tmsched::policy

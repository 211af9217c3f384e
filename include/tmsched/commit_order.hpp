// SPDX-License-Identifier: MIT
// Commit handlers of different threads that run in the order of their commits, as a journal needs:
//
//   tmsched::atomically([&](tmsched::tx& t) {
//     const long now = t.load(balance) + amount;
//     t.store(balance, now);
//     order.on_commit(t, [&journal, now] { journal.push_back(now); });
//   });
//
// The transaction draws a ticket from a transactional counter, so all that use one commit_order
// conflict: call it last in the body. The handler waits until the tickets before it are served.
#pragma once

#include <tmsched/detail/sync.h>

#include <tmsched/stm.hpp>

namespace tmsched {

// Give independent data an order each. The object must outlive the handlers that it has been given.
class commit_order {
 public:
  constexpr commit_order() = default;

  // As tx::on_commit, but `handler` starts only after those of all earlier commits on this object
  // have ended, by return or by exception. So handlers never overlap, and a slow one holds up the
  // later ones; it must not wait for them.
  //
  // Stops the program if called in a transaction that a handler runs, which might wait for a
  // handler that its own thread has yet to run.
  template <class Handler>
  void on_commit(tx& t, Handler handler) {
    static_assert(std::is_invocable_v<Handler&>, "a commit handler takes no arguments");
    if (tmsched_detail_is_in_handler(t.handle())) {
      tmsched_detail_fatal("a commit_order was used in a transaction that a handler ran");
    }
    const uint32_t ticket = t.load(next_ticket_);
    t.on_commit([this, ticket, handler = std::move(handler)]() mutable {
      const turn own(serving_, ticket);
      handler();
    });
    t.store(next_ticket_, ticket + 1);
  }

 private:
  class turn {
   public:
    turn(tmsched_detail_countdown& serving, uint32_t ticket) : serving_(serving) {
      for (tmsched_detail_event end = tmsched_detail_next_zero(&serving); end.phase != ticket;
           end = tmsched_detail_next_zero(&serving)) {
        tmsched_detail_event_wait(&end);
      }
    }
    turn(const turn&) = delete;
    ~turn() { tmsched_detail_count_down(&serving_, false); }

   private:
    tmsched_detail_countdown& serving_;
  };

  tvar<uint32_t> next_ticket_;
  tmsched_detail_countdown serving_{1, 1};  // its phase is the ticket being served
};

}  // namespace tmsched

// SPDX-License-Identifier: MIT
#include "libtmsched/admission/core_queues.hpp"

#include "libtmsched/admission/pacing.hpp"

namespace tmsched::policy {
namespace {

// A runner that has not called its policy for this long, and is in no transaction, has left for
// other work. Our choice.
constexpr nanos gone_quiet = 5 * millisecond;

}  // namespace

core_queues::core_queues(unsigned count, nanos quantum)
    : quantum_(quantum), queues_(room_for_cpus(count)) {
  resize(count);
}

void core_queues::resize(unsigned count) {
  count = std::min(count, static_cast<unsigned>(queues_.size()));
  for (unsigned index = size(); index < count; ++index) {
    if (!queues_[index]) queues_[index] = std::make_unique<queue>(quantum_ != 0 ? quantum_ : never);
  }
  size_.store(count, std::memory_order_release);  // pairs with size()
}

bool core_queues::may_go_on(place& mine, nanos time) {
  using advice = poll_detector::advice;
  queue& own = *queues_[mine.queue()];
  // With a turn for each transaction, a poller is in nobody's way.
  const advice given = quantum_ == 0 ? advice::as_usual
                                     : mine.polls_.look(mine.owner_.counters, own.turns,
                                                        poll_detector::turn::optional);
  if (given == advice::go_without_turn) {
    if (mine.ticket_.holds()) leave(mine, own);
    return true;
  }
  if (!mine.ticket_.holds()) return false;
  own.heard_at.store(time, std::memory_order_relaxed);
  if (quantum_ != 0 && time - mine.since_ >= quantum_) return false;
  // The poller's quantum runs on while it waits, so that the policy still gets to choose its queue.
  if (given == advice::pass_turn && pass_turn(own.turns, mine.ticket_))
    start_turn(mine, own, now());
  return true;
}

void core_queues::run_in(place& mine, unsigned index) {
  queue& target = *queues_[index];
  // Before leaving, so that whoever gets the old turn sees where this context went.
  const unsigned old = mine.queue_.exchange(index, std::memory_order_acq_rel);
  if (index != old) leave(mine, *queues_[old]);
  // Within one queue, leaving and queuing again are one step: the next holder may take this CPU at
  // once, and must find this context queued.
  if (!mine.ticket_.holds() || !pass_turn(target.turns, mine.ticket_))
    target.turns.enter(mine.ticket_);
  mine.since_ = now();
  start_turn(mine, target, mine.since_);
}

void core_queues::start_turn(place& mine, queue& own, nanos time) {
  own.heard_at.store(time, std::memory_order_relaxed);
  own.runner.store(&mine.owner_, std::memory_order_release);
  mine.polls_.turn_began(time);
}

void core_queues::transaction_ended(place& mine, bool sleeps) {
  if (!sleeps && quantum_ != 0) return;
  leave(mine);
  mine.owner_.recall();
}

void core_queues::leave(place& mine, queue& own) {
  context* self = &mine.owner_;
  own.runner.compare_exchange_strong(self, nullptr);
  own.turns.leave(mine.ticket_);
}

void core_queues::leave_for_good(place& mine) {
  leave(mine);
  mine.polls_ = {};
}

uint64_t core_queues::skip(const place& mine) const {
  return quantum_ == 0 ? 0 : mine.polls_.skip(about(mine.owner_, usual_skip));
}

context* core_queues::runner(unsigned index, const place& asker, nanos time) const {
  const queue& asked = *queues_[index];
  context* const found = asked.runner.load(std::memory_order_acquire);
  if (found == nullptr || found == &asker.owner_) return nullptr;
  const bool active = time - asked.heard_at.load(std::memory_order_relaxed) < gone_quiet ||
                      context::is_running(found->activity.load(std::memory_order_relaxed));
  return active ? found : nullptr;
}

unsigned core_queues::load(unsigned index, const place& asker, nanos time) const {
  return queues_[index]->turns.waiting() + (runner(index, asker, time) != nullptr ? 1 : 0);
}

unsigned core_queues::shortest(const place& asker, nanos time) const {
  const unsigned count = size();
  unsigned best = asker.queue() % count;
  unsigned least = load(best, asker, time);
  // Askers start at different queues, so that those who come at once do not all pick the same.
  for (unsigned step = 0; step < count && least != 0; ++step) {
    const unsigned index = (asker.owner_.id + step) % count;
    if (const unsigned found = load(index, asker, time); found < least) {
      least = found;
      best = index;
    }
  }
  return best;
}

}  // namespace tmsched::policy

// SPDX-License-Identifier: MIT
#include "libtmsched/admission/turnstile.hpp"

#include <sched.h>

#include <algorithm>
#include <utility>

#include "libtmsched/wait/wait.hpp"

namespace tmsched::policy {
namespace {

// The times and factors in this file are our own choice.

// Between two checks by the watcher. The interval grows by half while holders stay busy, and is
// divided for each turn that is taken from an idle one.
constexpr nanos shortest_watch = 20 * microsecond;
constexpr nanos longest_watch = millisecond;
constexpr nanos watch_shrink_divisor = 4;
// Longer than the wait `hybrid` spins, so that a wait of this length frees the CPU.
constexpr nanos shortest_sleep = 60 * microsecond;
// A turn that has not been taken up by then goes to the next in the queue.
constexpr nanos time_to_wake = millisecond;
// Under `rules::round` a holder works on for this long past its turn, so that the watcher can take
// over without a gap.
constexpr nanos time_to_take_over = 150 * microsecond;

// To meet `rules::round`, a turn shrinks to no less than the quantum divided by the first. If the
// round would need less than the quantum divided by the second, such short turns are not worth
// their cost, and the third applies.
constexpr nanos shortest_turn_divisor = 8;
constexpr nanos hopeless_turn_divisor = 12;
constexpr nanos fallback_turn_divisor = 4;

// Between the checks by a waiter that is not the first, in case the first is stopped. All of them
// together cost the same at any length of the queue, and a queue that moves brings a waiter to the
// front before its check is due.
nanos backup_interval(unsigned waiting) {
  constexpr nanos shortest = 50 * millisecond, per_waiter = 4 * millisecond;
  return std::max(shortest, per_waiter * waiting);
}

// A fiber's slot is its worker's, and may speak of another fiber.
bool is_in_section(const context& owner) {
  return !owner.shares_thread() && __atomic_load_n(&owner.slot().section, __ATOMIC_RELAXED) != 0;
}

}  // namespace

// Collects the contexts to resume until the mutex is released, since a woken thread may take the
// waker's CPU.
class turnstile::wake_ups {
 public:
  // Never throws, since the queue has been changed already.
  void add(context& sleeper) {
    if (count_ == std::size(sleepers_)) return sleeper.resume();
    sleepers_[count_++] = &sleeper;
  }

  void deliver(std::unique_lock<platform::mutex>& hold) {
    hold.unlock();
    // The next holder comes last, as it is the one that may take this CPU.
    while (count_ != 0) sleepers_[--count_]->resume();
  }

 private:
  context* sleepers_[64];
  size_t count_ = 0;
};

void turnstile::enter(ticket& mine) {
  if (mine.holds()) return;
  std::unique_lock hold(mutex_);
  queue_and_wait(mine, hold);
}

bool turnstile::keep(ticket& mine, nanos time) {
  const nanos due = round_ != never ? time - time_to_take_over : time;
  const auto may_go_on = [&] { return mine.holds() && !overfull() && !used_up(mine, due); };
  if (may_go_on()) {
    const int cpu = sched_getcpu();
    if (cpu != mine.cpu_.load(std::memory_order_relaxed)) mine.cpu_.store(cpu);
    return false;
  }
  std::unique_lock hold(mutex_);
  if (may_go_on()) return false;
  if (mine.holds()) take_from(mine, time);
  mine.made_up_ = std::exchange(mine.cut_short_, false);
  queue_and_wait(mine, hold, mine.made_up_);
  return true;
}

bool turnstile::pass_to(ticket& mine, unsigned depth, bool (*wanted)(void*, const context&),
                        void* test) {
  constexpr unsigned most_overtakings = 16;  // in a row, before the longest waiter gets the turn
  std::unique_lock hold(mutex_);
  if (!mine.holds()) return false;
  ticket* before = nullptr;
  ticket* chosen = first_;
  for (;; before = chosen, chosen = chosen->next_) {
    if (chosen == nullptr || depth-- == 0) return false;
    if (wanted(test, chosen->owner_)) break;
  }
  if (before != nullptr && overtakings_++ < most_overtakings) {
    before->next_ = chosen->next_;
    if (last_ == chosen) last_ = before;
    chosen->next_ = first_;
    first_ = chosen;
  } else {
    overtakings_ = 0;
  }
  drop(mine);
  queue_and_wait(mine, hold);
  return true;
}

void turnstile::leave(ticket& mine) {
  const auto is_out = [&] {
    return mine.state_.load(std::memory_order_acquire) == ticket::state::out;
  };
  if (is_out()) return;
  wake_ups woken;
  std::unique_lock hold(mutex_);
  if (!is_out()) mine.holds() ? drop(mine) : leave_queue(mine);
  admit(woken);
  woken.deliver(hold);
}

void turnstile::set_turns(unsigned turns) {
  wake_ups woken;
  std::unique_lock hold(mutex_);
  turns_ = turns;
  overfull_.store(holders_.size() > turns, std::memory_order_relaxed);
  if (overfull()) {
    for (ticket* holder : holders_) holder->owner_.recall();
  }
  admit(woken);
  woken.deliver(hold);
}

void turnstile::set_quantum(nanos quantum) {
  if (quantum_.exchange(quantum, std::memory_order_relaxed) == quantum) return;
  const std::lock_guard hold(mutex_);
  fit_turn_length();
}

void turnstile::fit_turn_length() {
  nanos length = quantum_.load(std::memory_order_relaxed);
  if (round_ != never && waiting() != 0) {
    const auto holders = static_cast<nanos>(holders_.size());
    const nanos share = round_ * holders / (holders + waiting());
    length = share < length / hopeless_turn_divisor
                 ? length / fallback_turn_divisor
                 : std::clamp(share, length / shortest_turn_divisor, length);
  }
  turn_length_.store(length, std::memory_order_relaxed);
}

// When the sole holder's turn ends, if the watcher may take over then; otherwise `never`.
nanos turnstile::next_takeover() const {
  if (round_ == never || holders_.size() != 1) return never;
  const nanos time = now(), since = holders_[0]->since_.load(std::memory_order_relaxed);
  const nanos end = (since != 0 ? since : time) + turn_length_.load(std::memory_order_relaxed);
  return end > time ? end : never;
}

bool turnstile::used_up(const ticket& holder, nanos time) const {
  const nanos since = holder.since_.load(std::memory_order_relaxed);
  return waiting() != 0 && since != 0 &&
         time - since >= turn_length_.load(std::memory_order_relaxed);
}

void turnstile::start_turn(ticket& mine) {
  mine.cpu_.store(sched_getcpu(), std::memory_order_relaxed);
  mine.since_.store(patience_ == never ? 1 : now(), std::memory_order_relaxed);
}

void turnstile::join_queue(ticket& mine, bool in_front) {
  // So that admit() need not allocate. If this throws, the ticket is still out.
  if (const size_t most = holders_.size() + waiting() + 1; most > holders_.capacity()) {
    holders_.reserve(2 * most);
  }
  mine.state_.store(ticket::state::queued, std::memory_order_relaxed);
  mine.next_ = in_front ? first_ : nullptr;
  (first_ == nullptr || in_front ? first_ : last_->next_) = &mine;
  if (mine.next_ == nullptr) last_ = &mine;
  waiting_.store(waiting() + 1, std::memory_order_relaxed);
}

// For a thread that a signal handler ends while it waits.
void turnstile::leave_queue(ticket& mine) {
  ticket* before = nullptr;
  for (ticket* each = first_; each != &mine; each = each->next_) before = each;
  (before != nullptr ? before->next_ : first_) = mine.next_;
  if (last_ == &mine) last_ = before;
  waiting_.store(waiting() - 1, std::memory_order_relaxed);
  mine.state_.store(ticket::state::out, std::memory_order_relaxed);
}

void turnstile::queue_and_wait(ticket& mine, std::unique_lock<platform::mutex>& hold,
                               bool in_front) {
  using state = ticket::state;
  wake_ups woken;
  const bool by_quantum = quantum_.load(std::memory_order_relaxed) != never;
  for (bool timed_out = false;; in_front = true) {
    // At the start, and again if the caller slept through its turn and lost it.
    if (mine.state_.load(std::memory_order_relaxed) == state::out) join_queue(mine, in_front);
    admit(woken, &mine);
    const state standing = mine.state_.load(std::memory_order_relaxed);
    const bool watching = standing == state::first && patience_ != never;
    const bool needs_this_cpu = (watching || timed_out) && watch_holders() && watching;
    admit(woken, &mine);
    // Turns that last one transaction are worth a spin, if next in line and the holder runs.
    const context* const holder = holders_.size() == 1 ? &holders_[0]->owner_ : nullptr;
    const bool admitted = mine.holds();
    if (admitted) start_turn(mine);
    const nanos takeover = watching ? next_takeover() : never;
    woken.deliver(hold);
    if (admitted) return;
    // A short wait would be spun out, on the CPU that a holder needs.
    const nanos interval = std::max(watch_interval_.load(), needs_this_cpu ? shortest_sleep : 0);
    const auto moved_up = [&] { return mine.state_.load(std::memory_order_acquire) != standing; };
    if (watching && interval == longest_watch) {
      watch_busy_holders(mine.owner_, moved_up, takeover);
    } else {
      const nanos span = watching ? interval : backup_interval(waiting());
      timed_out = !wait::until(
          mine.owner_, {.ready = moved_up,
                        .deadline = patience_ != never ? std::min(now() + span, takeover) : never,
                        .owner = standing == state::first && !by_quantum ? holder : nullptr,
                        .long_wait = by_quantum || standing != state::first || needs_this_cpu});
    }
    if (mine.holds()) return start_turn(mine);
    hold.lock();
  }
}

// Watches within a single wait, for as long as no turn is taken. A separate wait for each check
// would be too short for `lowfreq` to lower the frequency.
void turnstile::watch_busy_holders(context& self, function_ref<bool> moved_up, nanos deadline) {
  nanos look_at = now() + longest_watch;
  const auto changed = [&] {
    if (moved_up() || watch_interval_.load(std::memory_order_relaxed) != longest_watch) return true;
    if (now() < look_at) return false;
    const std::lock_guard hold(mutex_);
    if (moved_up()) return true;
    watch_holders();
    look_at = now() + longest_watch;
    return holders_.size() < turns_ ||
           watch_interval_.load(std::memory_order_relaxed) != longest_watch;
  };
  wait::until(self,
              {.ready = changed, .deadline = deadline, .nap = longest_watch, .long_wait = true});
}

// Takes the turns of holders that are idle, stuck or have not woken up, and adapts the interval
// between checks. Returns whether a holder needs the caller's CPU, or may.
bool turnstile::watch_holders() {
  const nanos time = now();
  const int cpu = sched_getcpu();
  nanos interval = watch_interval_.load(std::memory_order_relaxed);
  bool busy = false, needs_this_cpu = false;
  for (size_t i = holders_.size(); i-- > 0;) {
    ticket& holder = *holders_[i];
    context& owner = holder.owner_;
    const int its_cpu = holder.cpu_.load(std::memory_order_relaxed);
    needs_this_cpu |= its_cpu == cpu;
    if (holder.since_.load(std::memory_order_relaxed) == 0) {
      needs_this_cpu |= quantum_.load(std::memory_order_relaxed) != never;  // it may wake up here
      if (holder.offered_at_ == 0) holder.offered_at_ = time;
      if (time - holder.offered_at_ >= time_to_wake) take_from(holder, time);
      continue;
    }
    const uint64_t activity = owner.activity.load(std::memory_order_relaxed);
    const bool inside = context::is_running(activity) || is_in_section(owner);
    const bool moved = activity != holder.seen_activity_ && holder.seen_at_ != 0;
    if (moved || holder.seen_at_ == 0) {
      busy |= moved;
      holder.seen_activity_ = activity;
      holder.seen_at_ = time;
    }
    // Between transactions, the holder's slot shows at once that it sleeps, or that a thread other
    // than the watcher has its CPU.
    const uint32_t state = __atomic_load_n(&owner.slot().state, __ATOMIC_RELAXED);
    const bool stopped = owner.off_cpu() && (its_cpu != cpu || state != TMSCHED_STATE_RUNNABLE);
    const nanos allowed = inside ? patience_ : stopped ? 0 : shortest_watch;
    if (time - holder.seen_at_ >= allowed) {
      take_from(holder, time);
      taken_.fetch_add(1, std::memory_order_relaxed);
      interval /= watch_shrink_divisor;
    } else if (round_ != never && moved && its_cpu != cpu && holders_.size() == 1 &&
               used_up(holder, time)) {
      take_from(holder, time);
    } else if (inside || used_up(holder, time)) {
      busy = true;
      if (used_up(holder, time)) owner.recall();
    }
  }
  if (busy) interval += interval / 2;
  watch_interval_.store(std::clamp(interval, shortest_watch, longest_watch),
                        std::memory_order_relaxed);
  return needs_this_cpu;
}

// A holder that loses over half of its turn goes to the front of the queue next time. Not twice in
// a row, or two contexts that keep losing their turns could starve the others.
void turnstile::take_from(ticket& holder, nanos time) {
  context& owner = holder.owner_;
  const nanos length = turn_length_.load(std::memory_order_relaxed);
  const nanos since = holder.since_.load(std::memory_order_relaxed);
  holder.cut_short_ = !holder.made_up_ && length != never && time - since < length / 2;
  drop(holder);
  owner.recall();
}

void turnstile::drop(ticket& holder) {
  *std::find(holders_.begin(), holders_.end(), &holder) = holders_.back();
  holders_.pop_back();
  overfull_.store(holders_.size() > turns_, std::memory_order_relaxed);
  // The last touch: its owner may destroy the ticket once it sees this.
  holder.state_.store(ticket::state::out, std::memory_order_release);
}

// `queuing` is the caller's own ticket, which needs no wake-up.
void turnstile::admit(wake_ups& woken, const ticket* queuing) {
  while (first_ != nullptr && holders_.size() < turns_) {
    ticket& next = *first_;
    first_ = next.next_;
    waiting_.store(waiting() - 1, std::memory_order_relaxed);
    next.since_.store(0, std::memory_order_relaxed);
    next.cpu_.store(-1, std::memory_order_relaxed);
    next.seen_at_ = next.offered_at_ = 0;
    holders_.push_back(&next);
    context& owner = next.owner_;
    // The last touch: its owner may be awake, and go on to destroy the ticket.
    next.state_.store(ticket::state::holding, std::memory_order_release);
    if (&next != queuing) woken.add(owner);
  }
  if (first_ != nullptr && first_->state_.load(std::memory_order_relaxed) != ticket::state::first) {
    first_->state_.store(ticket::state::first, std::memory_order_release);
    if (first_ != queuing) woken.add(first_->owner_);
  }
  if (round_ != never) fit_turn_length();
}

}  // namespace tmsched::policy

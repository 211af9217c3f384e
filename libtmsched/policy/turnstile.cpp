// SPDX-License-Identifier: MIT
#include "libtmsched/policy/turnstile.hpp"

#include <algorithm>

#include "libtmsched/wait/wait.hpp"

namespace tmsched::policy {
namespace {

// The watcher looks less often while holders stay busy, and more often while they go idle.
constexpr nanos shortest_watch = 20 * microsecond;
constexpr nanos longest_watch = millisecond;

}  // namespace

// Resumes after the mutex is released, since a woken thread may take the waker's CPU.
class turnstile::wake_ups {
 public:
  void add(context& sleeper) {
    if (count_ < std::size(few_)) {
      few_[count_++] = &sleeper;
    } else {
      more_.push_back(&sleeper);
    }
  }

  void deliver(std::unique_lock<std::mutex>& hold, const context* self = nullptr) {
    hold.unlock();
    for (size_t i = 0; i < count_; ++i) {
      if (few_[i] != self) few_[i]->resume();
    }
    for (context* sleeper : more_) sleeper->resume();
  }

 private:
  context* few_[4] = {};
  size_t count_ = 0;
  std::vector<context*> more_;
};

void turnstile::enter(ticket& mine) {
  if (mine.holds()) return;
  std::unique_lock hold(mutex_);
  queue_and_wait(mine, hold);
}

bool turnstile::keep(ticket& mine, nanos time) {
  if (mine.holds() && !overfull() && !used_up(mine, time)) return false;
  std::unique_lock hold(mutex_);
  if (mine.holds()) {
    if (!overfull() && !used_up(mine, time)) return false;
    drop(mine);
  }
  queue_and_wait(mine, hold);
  return true;
}

bool turnstile::pass_to(ticket& mine, unsigned depth, bool (*wanted)(void*, const context&),
                        void* test) {
  constexpr unsigned most_overtakings = 16;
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
  if (!mine.holds()) return;
  wake_ups woken;
  std::unique_lock hold(mutex_);
  if (mine.holds()) drop(mine);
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

bool turnstile::used_up(const ticket& holder, nanos time) const {
  const nanos since = holder.since_.load(std::memory_order_relaxed);
  return waiting() != 0 && since != 0 && time - since >= quantum_.load(std::memory_order_relaxed);
}

void turnstile::queue_and_wait(ticket& mine, std::unique_lock<std::mutex>& hold) {
  using state = ticket::state;
  context& self = mine.owner_;
  mine.next_ = nullptr;
  mine.state_.store(state::queued, std::memory_order_relaxed);
  (first_ == nullptr ? first_ : last_->next_) = &mine;
  last_ = &mine;
  waiting_.store(waiting() + 1, std::memory_order_relaxed);
  wake_ups woken;
  admit(woken);

  const bool by_quantum = quantum_.load(std::memory_order_relaxed) != never;
  for (;;) {
    const state standing = mine.state_.load(std::memory_order_relaxed);
    const bool watching = standing == state::first && patience_ != never;
    if (watching) watch_holders(woken);
    // Turns that last one transaction are worth a spin, if next in line and the holder runs.
    const context* const holder = holders_.size() == 1 ? &holders_[0]->owner_ : nullptr;
    woken.deliver(hold, &self);
    woken = {};
    if (mine.holds()) break;
    const auto moved_up = [&] { return mine.state_.load(std::memory_order_acquire) != standing; };
    wait::until(self, {.ready = moved_up,
                       .deadline = watching ? now() + watch_interval_.load() : never,
                       .owner = standing == state::first && !by_quantum ? holder : nullptr,
                       .long_wait = by_quantum || standing != state::first});
    if (mine.holds()) break;
    hold.lock();
  }
  mine.since_.store(patience_ == never ? 1 : now(), std::memory_order_relaxed);
}

void turnstile::watch_holders(wake_ups& woken) {
  const nanos time = now();
  nanos interval = watch_interval_.load(std::memory_order_relaxed);
  bool busy = false;
  for (size_t i = holders_.size(); i-- > 0;) {
    ticket& holder = *holders_[i];
    context& owner = holder.owner_;
    const nanos since = holder.since_.load(std::memory_order_relaxed);
    if (since == 0) continue;  // its owner has yet to wake up, and nobody else would be quicker
    const uint64_t activity = owner.activity.load(std::memory_order_relaxed);
    const bool inside = context::is_running(activity);
    if (activity != holder.seen_activity_ || holder.seen_at_ == 0) {
      busy |= holder.seen_at_ != 0;
      holder.seen_activity_ = activity;
      holder.seen_at_ = time;
    }
    // Between two transactions of a busy thread, the page tells a pause from a sleep at once.
    const nanos allowed = inside ? patience_ : owner.off_cpu() ? 0 : shortest_watch;
    if (time - holder.seen_at_ >= allowed) {
      drop(holder);
      owner.recall();
      taken_.fetch_add(1, std::memory_order_relaxed);
      interval /= 4;
    } else if (inside || used_up(holder, time)) {
      busy = true;
      if (used_up(holder, time)) owner.recall();
    }
  }
  if (busy) interval += interval / 2;
  watch_interval_.store(std::clamp(interval, shortest_watch, longest_watch),
                        std::memory_order_relaxed);
  admit(woken);
}

void turnstile::drop(ticket& holder) {
  *std::find(holders_.begin(), holders_.end(), &holder) = holders_.back();
  holders_.pop_back();
  overfull_.store(holders_.size() > turns_, std::memory_order_relaxed);
  // The last touch: its owner may destroy the ticket once it sees this.
  holder.state_.store(ticket::state::out, std::memory_order_release);
}

void turnstile::admit(wake_ups& woken) {
  while (first_ != nullptr && holders_.size() < turns_) {
    ticket& next = *first_;
    first_ = next.next_;
    waiting_.store(waiting() - 1, std::memory_order_relaxed);
    holders_.push_back(&next);
    next.since_.store(0, std::memory_order_relaxed);
    next.seen_at_ = 0;
    woken.add(next.owner_);
    next.state_.store(ticket::state::holding, std::memory_order_release);
  }
  if (first_ != nullptr && first_->state_.load(std::memory_order_relaxed) != ticket::state::first) {
    first_->state_.store(ticket::state::first, std::memory_order_release);
    woken.add(first_->owner_);
  }
}

}  // namespace tmsched::policy

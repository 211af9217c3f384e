// SPDX-License-Identifier: MIT
#include "stm/core/isolation/watch.hpp"

#include <algorithm>

#include "libtmsched/wait/wait.hpp"
#include "stm/core/injection.hpp"

namespace tmsched::stm {
namespace {

using watch_table::place;

// A nap is as long as the wait so far, within these bounds, which are our choice.
constexpr nanos shortest_retry_nap = 50 * millisecond, longest_retry_nap = second;

}  // namespace

void watch::start(load_log& loads) {
  stop();  // an abort handler may retry while its own transaction is about to sleep
  asleep.prepare_to_sleep();
  if (loads.is_complete() && join_queues(loads)) return;
  blind_.store(true);
  blind_watcher_count.fetch_add(1);
}

bool watch::join_queues(load_log& loads) {
  const std::span words = loads.distinct_words();
  if (!places_.make_room(words.size())) return false;
  for (const word_part& seen : words) {
    places_.push({&asleep});
    if (watch_table::join(places_.back(), seen)) continue;
    places_.pop();
    return false;
  }
  return true;
}

void watch::sleep_until_changed(nanos since, nanos deadline) {
  const auto woken = [&] { return asleep.is_woken(); };
  if (std::ranges::all_of(places_, &place::is_first) || is_broken(fault::no_retry_naps)) {
    wait::until(asleep.self, {.ready = woken, .deadline = deadline});
    return stop();
  }
  for (nanos time = now(); time < deadline; time = now()) {
    const nanos nap = std::clamp(time - since, shortest_retry_nap, longest_retry_nap);
    const nanos end = std::min(deadline, time + nap);
    if (wait::until(asleep.self, {.ready = woken, .deadline = end, .long_wait = true})) break;
    if (std::ranges::any_of(places_, watch_table::was_stored_to)) break;
  }
  stop();
}

void watch::stop() {
  asleep.mark_woken();
  if (is_blind()) {
    blind_.store(false);
    blind_watcher_count.fetch_sub(1);
  }
  for (place& each : places_) {
    const uintptr_t word = watch_table::leave(each);
    if (word == 0) continue;
    if (!batons_.make_room()) pass_batons();  // early, which only wakes too many
    batons_.push(word);
  }
  places_.clear();
}

void watch::pass_held_batons(unsigned heirs) {
  wakes.begin_round();
  for (const uintptr_t word : batons_) watch_table::pass_baton(word, heirs, wakes);
  batons_.clear();
  wakes.resume_marked();
}

void watch::drop_baton(uintptr_t word) {
  uintptr_t* const found = std::ranges::find(batons_, word);
  if (found == batons_.end()) return;
  *found = batons_.back();
  batons_.pop();
}

void watch::release_memory() {
  places_.shrink();
  batons_.shrink();
  wakes.release_memory();
}

// The thread may have been stopped anywhere, so its arrays are left to leak.
void watch::forget() {
  asleep.mark_woken();
  blind_.store(false);
  new (&wakes) waker(asleep.self.id);
  new (&places_) decltype(places_);
  new (&batons_) decltype(batons_);
}

void forget_watchers() {
  watch_table::forget();
  watcher_count.store(0);
  blind_watcher_count.store(0);
}

}  // namespace tmsched::stm

// SPDX-License-Identifier: MIT
#include "libtmsched/observe/timeline.hpp"

#include <utility>

namespace tmsched::observe {
namespace {

using record::event;

constexpr uint64_t events_per_claim = 16;
constexpr nanos longest_gap = 100 * microsecond;  // longer ones show that a thread did not run

}  // namespace

void timeline::add(event happened) {
  if (merge(happened)) return;
  if (happened.what != event::migrated && happened.what != event::kernel) run_ = nullptr;
  if (append(happened) == nullptr) ++shared_.tracks[track_].dropped;
}

bool timeline::merge(const event& happened) {
  const uint64_t quarters =
      shared_.events_claimed.load(std::memory_order_relaxed) * 4 / shared_.event_capacity;
  const bool commit =
      happened.what == event::ended && happened.detail == static_cast<uint8_t>(outcome::committed);
  const bool abort = happened.what == event::aborted;
  const bool short_wait =
      happened.what == event::waited && happened.end - happened.start < longest_gap;
  if (commit ? quarters < 2 : quarters < 3 || !(abort || short_wait)) return false;

  if (!short_wait) {
    if (run_ == nullptr || happened.start - run_->end > longest_gap) {
      event run{};
      run.what = event::run;
      run.start = happened.start;
      run.end = happened.end;
      run.amount = 0;
      run.tally = happened.tally;
      run_ = append(run);
      if (run_ == nullptr) return false;
    }
    run_->end = happened.end;
    if (run_->tally != happened.tally) run_->tally = 0;
    run_->amount += commit ? 1 : 0;
    run_->other += abort ? 1 : 0;
  }
  ++shared_.tracks[track_].merged;
  return true;
}

event* timeline::append(event happened) {
  if (next_ == end_) {
    const uint64_t capacity = shared_.event_capacity;
    if (shared_.events_claimed.load(std::memory_order_relaxed) >= capacity) return nullptr;
    const uint64_t first = shared_.events_claimed.fetch_add(events_per_claim);
    if (first >= capacity) return nullptr;
    next_ = first;
    end_ = std::min(first + events_per_claim, capacity);
  }
  event& kept = shared_.events()[next_++];
  const event::kind what = std::exchange(happened.what, event::unused);
  happened.track = track_;
  kept = happened;
  std::atomic_signal_fence(std::memory_order_release);  // the process may be killed in between
  kept.what = what;
  return &kept;
}

}  // namespace tmsched::observe

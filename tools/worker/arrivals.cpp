// SPDX-License-Identifier: MIT
#include "tools/worker/arrivals.hpp"

#include <sys/prctl.h>

#include <ctime>

namespace tmsched::tools {

arrivals::arrivals(worker& self, uint64_t period_ns, unsigned place, unsigned count)
    : self_(self),
      period_ns_(period_ns),
      due_ns_(period_ns == 0 ? 0 : self.span.started_ns + period_ns * (place + 1) / count) {
  if (period_ns == 0) return;
  self.clocked = true;
  // By default the kernel may wake a thread 50 us late, which is more than most requests take.
  prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL);
}

std::optional<uint64_t> arrivals::next() {
  if (period_ns_ == 0) {
    if (!self_.running()) return {};
    // From the last completion, if this thread makes them, so that no stall falls between two.
    due_ns_ = self_.last_reading_ns() > due_ns_ ? self_.last_reading_ns() : now_ns();
    return due_ns_;
  }
  sleep_until_due();
  if (!self_.running()) {
    record_overdue();
    return {};
  }
  due_ns_ += period_ns_;
  return due_ns_ - period_ns_;
}

void arrivals::sleep_until_due() const {
  constexpr uint64_t second_ns = 1'000'000'000;
  constexpr uint64_t longest_sleep_ns = 50'000'000;  // so that a long period ends with the run
  for (uint64_t now = now_ns(); now < due_ns_ && self_.running(); now = now_ns()) {
    const uint64_t wake = std::min(due_ns_, now + longest_sleep_ns);
    const timespec until{static_cast<time_t>(wake / second_ns),
                         static_cast<long>(wake % second_ns)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, nullptr);
  }
}

// An overloaded run leaves millions, so they go in groups whose waits differ by less than the
// histogram can tell.
void arrivals::record_overdue() {
  constexpr uint64_t groups_in_a_wait = 64;
  const uint64_t stopped = self_.span.stopped_ns;
  if (due_ns_ >= stopped) return;
  const uint64_t now = now_ns();
  uint64_t left = (stopped - due_ns_ + period_ns_ - 1) / period_ns_;
  self_.overdue += left;
  self_.longest_ns = std::max(self_.longest_ns, now - due_ns_);
  while (left > 0) {
    const uint64_t group = std::max<uint64_t>(left / groups_in_a_wait, 1);
    self_.latency.add(now - (due_ns_ + group / 2 * period_ns_), group);
    due_ns_ += group * period_ns_;
    left -= group;
  }
}

}  // namespace tmsched::tools

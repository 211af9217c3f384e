// SPDX-License-Identifier: MIT
// The process's commits per unit of time, period by period, for `probe` and `f2c2`.
//
// There is no timer thread, which could block or exit: whoever first reports after a period's end
// closes it. Nobody waits for that context, and commits that race with it count in the next period.
// The mutex orders one period's decision before the next; all else is relaxed.
#pragma once

#include <atomic>
#include <mutex>

#include "libtmsched/platform/choice.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::policy {

inline constexpr parameter period_parameter{"period-us", "10000",
                                            "time between two steps of the search", 0, 1e9};

class throughput_meter {
 public:
  throughput_meter(nanos period, nanos start) : period_(period), start_(start) {}

  // `time` is now. If that ends a period, calls `decide` with its commits per nanosecond.
  template <class Decide>
  void report(uint64_t commits, nanos time, Decide decide) {
    commits_.fetch_add(commits, std::memory_order_relaxed);
    if (age(time) < period_) return;
    const std::unique_lock hold(mutex_, std::try_to_lock);
    const nanos length = age(time);  // again, as another may just have closed the period
    if (!hold || length < period_) return;
    start_.store(time, std::memory_order_relaxed);
    const auto total = static_cast<double>(commits_.exchange(0, std::memory_order_relaxed));
    decide(total / static_cast<double>(length != 0 ? length : 1));
  }

 private:
  nanos age(nanos time) const { return time - start_.load(std::memory_order_relaxed); }

  const nanos period_;
  std::atomic<nanos> start_;
  std::atomic<uint64_t> commits_{0};
  platform::mutex mutex_;
};

}  // namespace tmsched::policy

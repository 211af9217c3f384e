// SPDX-License-Identifier: MIT
// `static` with a hill climber on the number of threads. It finds a good number unaided, but never
// rests there, and wanders where throughput is flat or noisy.
#include "libtmsched/policy/hill.hpp"

#include <mutex>

#include "libtmsched/admission/limited.hpp"
#include "libtmsched/platform/mutex.hpp"

namespace tmsched::policy {
namespace {

class hill_scheduler final : public limited_scheduler {
 public:
  hill_scheduler(const selection& settings, unsigned cpus)
      : limited_scheduler(settings, cpus), climber_(cpus) {}

 private:
  void attach(context& self) override {
    limited_scheduler::attach(self);
    of(self).reported = self.counters.commits.get();
    contexts_.fetch_add(1, std::memory_order_relaxed);
  }

  void detach(context& self) override {
    contexts_.fetch_sub(1, std::memory_order_relaxed);
    limited_scheduler::detach(self);
  }

  void before_begin(context& self) override {
    uint64_t& reported = of(self).reported;
    if (const uint64_t fresh = self.counters.commits.get() - reported; fresh != 0) {
      commits_.fetch_add(fresh, std::memory_order_relaxed);
      reported += fresh;
    }
    limited_scheduler::before_begin(self);
  }

  void round_began(context& self) override {
    of(self).step = step_.load(std::memory_order_relaxed);
  }

  // The coordinator of a step is whoever first runs a whole round within it.
  void round_ended(context& self) override {
    const std::unique_lock hold(mutex_, std::try_to_lock);
    if (!hold || of(self).step != step_.load(std::memory_order_relaxed)) return;
    const nanos time = now();
    const auto commits = static_cast<double>(commits_.exchange(0, std::memory_order_relaxed));
    const double throughput = commits / static_cast<double>(time - step_start_ + 1);
    admit(climber_.step(throughput, contexts_.load(std::memory_order_relaxed)));
    step_start_ = time;
    step_.fetch_add(1, std::memory_order_relaxed);
  }

  std::atomic<unsigned> contexts_{0};
  std::atomic<uint64_t> commits_{0};  // in this step
  std::atomic<uint64_t> step_{0};

  platform::mutex mutex_;
  hill_climber climber_;
  nanos step_start_ = now();
};

constexpr parameter hill_parameters[] = {round_parameter};

}  // namespace

extern const kind hill{
    {"hill", "climb to the number of threads that commits most", hill_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new hill_scheduler(settings, cpus);
    }};

}  // namespace tmsched::policy

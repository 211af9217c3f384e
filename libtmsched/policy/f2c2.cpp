// SPDX-License-Identifier: MIT
// F2C2: `static` with a search for the number of threads that is modelled on TCP's slow start. It
// reaches a large number in few steps, but one noisy period ends the doubling for good, and it then
// wanders as `hill` does.
#include <utility>

#include "libtmsched/admission/limited.hpp"
#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/throughput_meter.hpp"
#include "libtmsched/policy/hill.hpp"

namespace tmsched::policy {
namespace {

class f2c2_scheduler final : public limited_scheduler {
 public:
  explicit f2c2_scheduler(const selection& settings)
      : limited_scheduler(settings, 1), meter_(microseconds(settings, "period-us"), now()) {}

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
    const uint64_t commits = self.counters.commits.get();
    meter_.report(commits - std::exchange(of(self).reported, commits), now(), [&](double rate) {
      admit(climber_.step(rate, contexts_.load(std::memory_order_relaxed)));
    });
    limited_scheduler::before_begin(self);
  }

  std::atomic<unsigned> contexts_{0};
  throughput_meter meter_;
  slow_start_climber climber_;  // used only in the meter's decisions
};

constexpr parameter f2c2_parameters[] = {period_parameter, round_parameter};

}  // namespace

extern const kind f2c2{
    {"f2c2", "double the number of threads until commits fall, then climb", f2c2_parameters},
    [](const selection& settings, unsigned) -> scheduler* { return new f2c2_scheduler(settings); }};

}  // namespace tmsched::policy

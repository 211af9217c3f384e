// SPDX-License-Identifier: MIT
// Probe: a quota of transactions may run, and each period a hill climber moves it towards more
// commits. Unlike `hill` it holds back no work outside transactions, but each transaction pays for
// a turn, which costs more than a short one does.
#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/quota.hpp"
#include "libtmsched/admission/throughput_meter.hpp"
#include "libtmsched/policy/hill.hpp"

namespace tmsched::policy {
namespace {

class probe_scheduler final : public quota_scheduler<quota_state> {
 public:
  probe_scheduler(const selection& settings, unsigned cpus)
      : quota_scheduler(cpus), meter_(microseconds(settings, "period-us"), now()), climber_(cpus) {}

 private:
  void after_end(context& self, observe::outcome how) override {
    quota_scheduler::after_end(self, how);
    if (how != observe::outcome::committed) return;
    meter_.report(1, now(), [&](double rate) { set_quota(climber_.step(rate, contexts())); });
  }

  throughput_meter meter_;
  hill_climber climber_;  // used only in the meter's decisions
};

constexpr parameter probe_parameters[] = {period_parameter};

}  // namespace

extern const kind probe{
    {"probe", "climb to the number of transactions that commits most", probe_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new probe_scheduler(settings, cpus);
    }};

}  // namespace tmsched::policy

// SPDX-License-Identifier: MIT
// CILUTS: no more running threads than cores, and one whose contention intensity is high gives its
// core to a thread with another transaction. It wins where threads outnumber cores and run
// different short transactions. With only one transaction it can only limit their number.
#include "libtmsched/admission/luts_frame.hpp"
#include "libtmsched/admission/pacing.hpp"

namespace tmsched::policy {
namespace {

class intensity_luts final : public luts_scheduler {
 public:
  intensity_luts(const selection& settings, unsigned cpus)
      : luts_scheduler(cpus, {.quantum = microseconds(settings, "quantum-us"),
                              .alpha = settings.number("alpha")}),
        threshold_(settings.number("threshold")) {}

 private:
  void steer(context& self) override { switch_by_intensity(self, threshold_); }

  const double threshold_;
};

constexpr parameter luts_ci_parameters[] = {luts_parameter::alpha, luts_parameter::threshold,
                                            luts_parameter::quantum};

}  // namespace

extern const kind luts_ci{
    {"luts-ci", "one thread a core; switch to another transaction after aborts",
     luts_ci_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new intensity_luts(settings, cpus);
    }};

}  // namespace tmsched::policy

// SPDX-License-Identifier: MIT
// LUTS-Dynamic: `luts-ci` while a thread's transactions are short, and `luts-hash` once they are
// long enough to pay for it.
#include "libtmsched/admission/luts_frame.hpp"
#include "libtmsched/admission/pacing.hpp"

namespace tmsched::policy {
namespace {

class dynamic_luts final : public luts_scheduler {
 public:
  dynamic_luts(const selection& settings, unsigned cpus)
      : luts_scheduler(cpus, tuning::from(settings)), threshold_(settings.number("threshold")) {}

 private:
  void steer(context& self) override {
    if (runs_long(self)) {
      switch_by_table(self);
    } else {
      switch_by_intensity(self, threshold_);
    }
  }

  const double threshold_;
};

constexpr parameter luts_parameters[] = {luts_parameter::alpha, luts_parameter::threshold,
                                         luts_parameter::step, luts_parameter::long_cycles,
                                         luts_parameter::quantum};

}  // namespace

extern const kind luts{
    {"luts", "luts-ci for short transactions and luts-hash for long ones", luts_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new dynamic_luts(settings, cpus);
    }};

}  // namespace tmsched::policy

// SPDX-License-Identifier: MIT
// HASHLUTS: no more running threads than cores, and a core goes to the transaction that has aborted
// least beside those now active. It wins on long transactions of several kinds. On short ones the
// look at the other cores and the switch cost more than the abort that they save.
#include "libtmsched/admission/luts_frame.hpp"
#include "libtmsched/admission/pacing.hpp"

namespace tmsched::policy {
namespace {

class table_luts final : public luts_scheduler {
 public:
  table_luts(const selection& settings, unsigned cpus)
      : luts_scheduler(cpus, {.quantum = microseconds(settings, "quantum-us"),
                              .step = static_cast<int>(settings.number("step"))}) {}

 private:
  void steer(context& self) override { switch_by_table(self); }
};

constexpr parameter luts_hash_parameters[] = {luts_parameter::step, luts_parameter::quantum};

}  // namespace

extern const kind luts_hash{
    {"luts-hash", "one thread a core; run what conflicts least with the active ones",
     luts_hash_parameters},
    [](const selection& settings, unsigned cpus) -> scheduler* {
      return new table_luts(settings, cpus);
    }};

}  // namespace tmsched::policy

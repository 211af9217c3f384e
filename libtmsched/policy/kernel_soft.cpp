// SPDX-License-Identifier: MIT
// The loser of a conflict runs on at the lowest priority until the winner's attempt ends. Unlike
// `kernel-ser` it uses a core that would stand idle, which wins where a retry takes another path,
// and burns that core where it does not.
#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/standing_back.hpp"

namespace tmsched::policy {
namespace {

class soft_serializer final : public standing_back_scheduler {
 public:
  explicit soft_serializer(const selection& settings)
      : standing_back_scheduler(kernel::demote_until_end, microseconds(settings, "spin-us"),
                                microseconds(settings, "lease-us")) {}
};

constexpr parameter kernel_soft_parameters[] = {
    spin_parameter,
    {"lease-us", "100000", "the longest demotion for one conflict", 1, 1e9},
};

}  // namespace

extern const kind kernel_soft{
    {"kernel-soft", "the loser runs at low priority until the winner is done",
     kernel_soft_parameters},
    [](const selection& settings, unsigned) -> scheduler* {
      return new soft_serializer(settings);
    }};

}  // namespace tmsched::policy

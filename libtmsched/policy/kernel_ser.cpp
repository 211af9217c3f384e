// SPDX-License-Identifier: MIT
// The loser of a conflict sleeps in the kernel until the winner's attempt ends, and the winner
// makes a system call only if its page shows a waiter. It wins where winners are long or preempted.
// It cannot help after a failed validation, which names no winner.
#include "libtmsched/admission/pacing.hpp"
#include "libtmsched/admission/standing_back.hpp"

namespace tmsched::policy {
namespace {

class kernel_serializer final : public standing_back_scheduler {
 public:
  explicit kernel_serializer(const selection& settings)
      : standing_back_scheduler(kernel::sleep_until_end, microseconds(settings, "spin-us"),
                                microseconds(settings, "timeout-us")) {}
};

constexpr parameter kernel_ser_parameters[] = {
    spin_parameter,
    {"timeout-us", "100000", "the longest sleep for one conflict", 1, 1e9},
};

}  // namespace

extern const kind kernel_ser{
    {"kernel-ser", "the loser sleeps in the kernel until the winner is done",
     kernel_ser_parameters},
    [](const selection& settings, unsigned) -> scheduler* {
      return new kernel_serializer(settings);
    }};

}  // namespace tmsched::policy

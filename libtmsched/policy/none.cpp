// SPDX-License-Identifier: MIT
// Every transaction starts at once: the plain STM. Good with a core for each thread and few
// conflicts, and the baseline for the others.
#include "libtmsched/admission/scheduler.hpp"

namespace tmsched::policy {
namespace {

class no_scheduler final : public scheduler {
  void before_begin(context& self) override {
    show_mode(self, mode::open);
    self.skip_policy_for(context::longest_quiet);
  }
};

}  // namespace

extern const kind none{{"none", "start every transaction at once"},
                       [](const selection&, unsigned) -> scheduler* { return new no_scheduler; }};

}  // namespace tmsched::policy

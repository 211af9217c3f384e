// SPDX-License-Identifier: MIT
// Uses the least CPU time, and pays for a wake-up in every wait.
#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {
namespace {

class sleeping final : public strategy {
  bool wait(waiter& self, const request& what, nanos) const override {
    return sleep_until(self, what);
  }
  bool spin(waiter&, const request&, nanos) const override { return false; }
};

}  // namespace

extern const kind sleep{{"sleep", "sleep at once"},
                        [](const selection&) -> strategy* { return new sleeping; }};

}  // namespace tmsched::wait

// SPDX-License-Identifier: MIT
// The quickest to react while each thread has a core, and the worst once threads share cores.
#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {
namespace {

class spinning final : public strategy {
  bool wait(waiter& self, const request& what, nanos) const override {
    while (!spin_until(self, what, what.deadline)) {
      if (now() >= what.deadline) return false;
      // The owner is off the CPU, and may need this one.
      if (sleep_once(self, what)) break;
    }
    return true;
  }
};

}  // namespace

extern const kind spin{{"spin", "spin, unless the owner is known to be off the CPU"},
                       [](const selection&) -> strategy* { return new spinning; }};

}  // namespace tmsched::wait

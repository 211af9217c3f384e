// SPDX-License-Identifier: MIT
// Spins for as long as spinning has lately paid off, then sleeps.
#include <algorithm>

#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {
namespace {

constexpr nanos shortest_spin = 4 * microsecond;

class spin_then_sleep final : public strategy {
 public:
  spin_then_sleep(nanos longest_spin, nanos longest_lock_spin)
      : longest_spin_(longest_spin), longest_lock_spin_(longest_lock_spin) {}

 private:
  bool wait(waiter& self, const request& what, nanos start) const override {
    // Without an owner, whoever ends the wait may be among those who need this CPU.
    if (what.owner != nullptr ? what.owner->seems_off_cpu() : what.ready && cpus_are_short()) {
      return sleep_until(self, what);
    }
    // A timed sleep overshoots by tens of microseconds, so a short delay is spun out.
    if (what.deadline - start <= longest_spin_) {
      return spin_until(self, what, what.deadline) || sleep_until(self, what);
    }
    if (what.long_wait || !what.ready) return sleep_until(self, what);

    nanos& allowance = self.spin_allowance;
    allowance = std::min(allowance, longest_spin_);
    if (spin_until(self, what, start + allowance)) {
      allowance += microsecond;
      return true;
    }
    const bool ready = sleep_until(self, what);
    const bool nearly_paid_off = now() - start < 2 * longest_spin_;
    allowance = std::max(shortest_spin, nearly_paid_off ? allowance * 2 : allowance / 2);
    return ready;
  }

  bool spin(waiter& self, const request& what, nanos patience) const override {
    const nanos length = std::min(patience, longest_lock_spin_);
    return length > 0 && spin_until(self, what, now() + length);
  }

  const nanos longest_spin_;
  const nanos longest_lock_spin_;
};

constexpr parameter hybrid_parameters[] = {
    {"spin-us", "50", "the longest spin before a sleep", 0, 1e6},
    {"lock-spin-us", "2000", "the same for the locks and barriers of --locks", 0, 1e6}};

}  // namespace

extern const kind hybrid{
    {"hybrid", "spin for an adaptive time, never on an owner off the CPU, then sleep",
     hybrid_parameters},
    [](const selection& settings) -> strategy* {
      return new spin_then_sleep(static_cast<nanos>(settings.number("spin-us")) * microsecond,
                                 static_cast<nanos>(settings.number("lock-spin-us")) * microsecond);
    }};

}  // namespace tmsched::wait

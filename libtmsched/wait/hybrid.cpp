// SPDX-License-Identifier: MIT
// Spins for as long as spinning has lately paid off, then sleeps. Where the module can change the
// frequency quickly, waits of some lengths go on at a low frequency before they sleep (rule.hpp).
#include <algorithm>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/wait/lock_spin.hpp"
#include "libtmsched/wait/lowfreq.hpp"
#include "libtmsched/wait/rule.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::wait {
namespace {

// After slowing has failed, or has kept another task from the CPU. Many time slices, so that
// trying again costs a busy machine little.
constexpr nanos pause_in_slowing = 100 * millisecond;

// Makes no system call. A slow spin holds its CPU and uses up a quota like any other, so it is only
// for a thread that has a CPU to spare and waits for one that runs.
bool may_slow(const waiter& self, const request& what, nanos time) {
  return what.owner != nullptr && time >= self.no_slowing_until && !self.shares_thread() &&
         kernel::index_of(&self.slot()) &&
         (kernel::connect().abilities & TMSCHED_ABILITY_FREQUENCY) != 0 && !what.owner->off_cpu() &&
         !counts_lock_spinners() && !cpus_are_short();
}

uint64_t switches_of(const waiter& self) {
  return __atomic_load_n(&self.slot().switches, __ATOMIC_RELAXED);
}

// For a wait that has outlasted its allowance. Returns whether `what` became ready.
bool spin_slowly_if_it_pays(waiter& self, const request& what, nanos start) {
  const auto divide = [&](std::optional<nanos> transition) {
    return divide_wait(self.spin_allowance, self.recent_waits, what.deadline - start, transition);
  };
  // The module is asked only if its best answer would matter.
  if (!divide(0).slows() || !may_slow(self, what, start)) return false;
  const tmsched_frequency full = tell_module(self.slot(), false);
  const phases plan = divide(full.method == TMSCHED_FREQUENCY_FAST
                                 ? std::optional<nanos>(full.transition_us * microsecond)
                                 : std::nullopt);
  bool ready = false, worked = false;
  if (plan.slows()) {
    if (spin_until(self, what, start + plan.spin)) return true;
    if (what.owner->off_cpu()) return false;
    const uint64_t switches = switches_of(self);
    worked = is_slow_enough(tell_module(self.slot(), true).effective_khz, full.requested_khz);
    ready = worked && spin_until(self, what, start + plan.slow);
    tell_module(self.slot(), false);
    worked = worked && switches_of(self) == switches;
  }
  if (!worked) self.no_slowing_until = now() + pause_in_slowing;
  return ready;
}

class spin_then_sleep final : public strategy {
 public:
  spin_then_sleep(nanos longest_spin, nanos longest_lock_spin)
      : longest_spin_(longest_spin), longest_lock_spin_(longest_lock_spin) {}

 private:
  bool wait(waiter& self, const request& what, nanos start) const override {
    // Without an owner, whoever ends the wait may be among those who need this CPU.
    if (what.owner != nullptr ? what.owner->seems_off_cpu()
                              : what.ready && (self.waker_took_cpu || cpus_are_short())) {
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
    const bool ready = spin_slowly_if_it_pays(self, what, start) || sleep_until(self, what);
    const nanos length = now() - start;
    self.recent_waits = {length, self.recent_waits[0]};
    allowance = allowance_after_failure(allowance, longest_spin_, length);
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

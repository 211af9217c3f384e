// SPDX-License-Identifier: MIT
// Spins with the core at its lowest frequency (Di Sanzo and Ciciani). As quick as `spin` but for
// one transition, at less power. Like `spin`, it suffers once threads share cores.
#include "libtmsched/wait/lowfreq.hpp"

#include <sched.h>

#include <algorithm>
#include <cerrno>
#include <memory>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/power/cpufreq_setspeed.hpp"
#include "libtmsched/platform/process/thread_buffer.hpp"

namespace tmsched::wait {

extern const kind hybrid;

namespace {

constexpr nanos shortest_setspeed_transition = 200 * microsecond;  // a dozen system calls

enum class method { none, module, setspeed };

// How the calling thread can slow its core. Governors and affinities change, so this expires.
struct means {
  method way = method::none;
  nanos transition = 0;
  int cpu = -1;  // for setspeed
  nanos expires = 0;
};

int only_allowed_cpu() {
  cpu_set_t allowed;
  const bool pinned =
      sched_getaffinity(0, sizeof allowed, &allowed) == 0 && CPU_COUNT(&allowed) == 1;
  return pinned ? sched_getcpu() : -1;
}

class slow_spinning final : public strategy {
 public:
  slow_spinning(nanos full_speed_for, std::string directory)
      : full_speed_for_(full_speed_for), directory_(std::move(directory)) {}

 private:
  bool wait(waiter& self, const request& what, nanos start) const override {
    means* const kept = means_of(self, start);
    if (kept == nullptr) return fallback_->wait(self, what, start);
    means& known = *kept;

    for (nanos time = start; time < what.deadline; time = now()) {
      // Most waits end before a change of frequency would.
      const nanos patience = std::max(full_speed_for_, known.transition);
      const bool too_short = what.deadline - time < patience + 2 * known.transition;
      if (spin_until(self, what, too_short ? what.deadline : time + patience)) return true;
      if (!too_short && !owner_away(what) && spin_slowly(self, what, known)) return true;
      if (owner_away(what) && now() < what.deadline && sleep_once(self, what)) return true;
    }
    return false;
  }

  bool spin(waiter& self, const request& what, nanos patience) const override {
    return means_of(self, now()) != nullptr ? strategy::spin(self, what, patience)
                                            : fallback_->spin(self, what, patience);
  }

  // Null if the caller cannot slow its core.
  means* means_of(waiter& self, nanos time) const {
    // The other fibers of its worker would run slowly, and parking a fiber costs little.
    means* const kept = self.shares_thread() ? nullptr : platform::thread_buffer<means>::get();
    if (kept != nullptr && time >= kept->expires) *kept = find_means(self.slot(), time);
    return kept != nullptr && kept->way != method::none ? kept : nullptr;
  }

  static bool owner_away(const request& what) {
    return what.owner != nullptr && what.owner->off_cpu();
  }

  bool spin_slowly(waiter& self, const request& what, means& known) const {
    if (known.way == method::module) {
      if (tell_module(self.slot(), true).method == TMSCHED_FREQUENCY_NONE) known.expires = 0;
      const bool ready = spin_until(self, what, what.deadline);
      tell_module(self.slot(), false);
      return ready;
    }
    const int saved = errno;
    std::optional<platform::setspeed_lease> lease;
    const platform::cpufreq_policy* policy = policy_of(known.cpu);
    if (policy != nullptr && only_allowed_cpu() == known.cpu) lease.emplace(*policy);
    if (!lease || !lease->held()) known.expires = 0;
    const bool ready = spin_until(self, what, what.deadline);
    lease.reset();
    errno = saved;
    return ready;
  }

  means find_means(tmsched_slot& slot, nanos time) const {
    const int saved = errno;
    means found{.expires = time + second};
    const bool attached = kernel::index_of(&slot).has_value();
    const tmsched_frequency answer = attached ? tell_module(slot, false) : tmsched_frequency{};
    if (answer.method != TMSCHED_FREQUENCY_NONE) {
      found.way = method::module;
      found.transition = answer.transition_us * microsecond;
    } else if (const int cpu = only_allowed_cpu(); may_set_speed(policy_of(cpu))) {
      found.way = method::setspeed;
      found.cpu = cpu;
      found.transition =
          std::max(shortest_setspeed_transition, static_cast<nanos>(policy_of(cpu)->transition_ns));
    } else if (!warned_.exchange(true)) {
      explain_fallback(attached);
    }
    errno = saved;
    return found;
  }

  const platform::cpufreq_policy* policy_of(int cpu) const {
    for (const platform::cpufreq_policy& policy : policies_) {
      if (policy.cpus.size() == 1 && static_cast<int>(policy.cpus[0]) == cpu) return &policy;
    }
    return nullptr;
  }

  static bool may_set_speed(const platform::cpufreq_policy* policy) {
    return policy != nullptr && platform::speed_is_ours_to_set(*policy);
  }

  void explain_fallback(bool attached) const {
    platform::frequency_outlook outlook = platform::lowfreq_outlook(attached, directory_);
    if (outlook.works && outlook.fix.empty()) {
      outlook.method = "tmsched.ko does not set this CPU's frequency";
      outlook.fix = "see that its parameter `frequency` is on";
    } else if (outlook.works) {
      outlook.method = "the thread is not pinned to one CPU, as the governor userspace needs";
    }
    observe::fell_back("a core's frequency cannot be set, so lowfreq waits as hybrid does");
    warn("the wait lowfreq falls back to hybrid: " + outlook.method + " (" + outlook.fix + ")");
  }

  const nanos full_speed_for_;
  const std::string directory_;
  const std::vector<platform::cpufreq_policy> policies_ = platform::cpufreq_policies(directory_);
  const std::unique_ptr<const strategy> fallback_{hybrid.make(selection(hybrid))};
  mutable std::atomic<bool> warned_{false};
};

constexpr parameter parameters[] = {
    {"after-us", "20", "spin at full speed this long first, or for one transition if longer", 0,
     1e6}};

}  // namespace

tmsched_frequency tell_module(tmsched_slot& slot, bool slow) {
  __atomic_store_n(&slot.low_frequency, slow ? 1 : 0, __ATOMIC_RELAXED);
  tmsched_frequency answer{};
  kernel::call(TMSCHED_IOC_FREQUENCY, &answer);
  return answer;
}

strategy* make_lowfreq(nanos full_speed_for, const std::string& cpufreq_directory) {
  return new slow_spinning(full_speed_for, cpufreq_directory);
}

extern const kind lowfreq{
    {"lowfreq", "spin with the core at its lowest frequency; hybrid where that cannot be set",
     parameters},
    [](const selection& settings) {
      return make_lowfreq(static_cast<nanos>(settings.number("after-us")) * microsecond,
                          platform::cpufreq_directory);
    }};

}  // namespace tmsched::wait

// SPDX-License-Identifier: MIT
#include "libtmsched/wait/wait.hpp"

#include <algorithm>

#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/cpu.hpp"

namespace tmsched::wait {

extern const kind hybrid, spin, sleep, lowfreq;

namespace {

const strategy* chosen = nullptr;

}  // namespace

choices kinds() {
  static constexpr const choice* table[] = {&hybrid, &spin, &sleep, &lowfreq};
  return table;
}

void use(const selection& settings) { chosen = settings.chosen<kind>().make(settings); }

bool until(waiter& self, const request& what) {
  if (what.is_ready()) return true;
  const nanos start = now();
  const bool ready = chosen->wait(self, what, start);
  const nanos end = now();
  self.counters.waits.add();
  self.counters.wait_ns.add(static_cast<uint64_t>(end - start));
  if (observe::current != nullptr) observe::current->waited(self.id, start, end);
  return ready;
}

bool spin_until(waiter& self, const request& what, nanos limit) {
  constexpr int looks_per_round = 4;  // a look at the clock costs about as much as a pause
  constexpr unsigned rounds_per_share = 32;
  for (unsigned round = 1;; ++round) {
    for (int look = 0; look < looks_per_round; ++look) {
      platform::cpu_relax();
      if (what.is_ready()) return true;
    }
    if ((what.owner != nullptr && what.owner->off_cpu()) || now() >= limit) return false;
    if (round % rounds_per_share == 0) self.share_core();
  }
}

bool sleep_once(waiter& self, const request& what) {
  if (what.before_sleep) {
    what.before_sleep();
    if (what.is_ready()) return true;
  }
  self.park(std::min(what.deadline, after(now(), what.nap)));
  return what.is_ready();
}

bool sleep_until(waiter& self, const request& what) {
  while (now() < what.deadline) {
    if (sleep_once(self, what)) return true;
  }
  return false;
}

}  // namespace tmsched::wait

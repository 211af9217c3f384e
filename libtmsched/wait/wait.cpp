// SPDX-License-Identifier: MIT
#include "libtmsched/wait/wait.hpp"

#include <algorithm>
#include <utility>

#include "libtmsched/observe/observer.hpp"
#include "libtmsched/observe/totals.hpp"
#include "libtmsched/platform/cpu.hpp"

namespace tmsched::wait {

extern const kind hybrid, spin, sleep, lowfreq;

namespace {

const strategy* chosen = nullptr;

// Long waits that spin take CPUs from the threads that they wait for, and with hundreds of them a
// queue would all but stop. So they must leave one CPU free, or sleep whatever the strategy.
std::atomic<unsigned> long_waits{0};
std::atomic<unsigned> most_long_waits{1};

bool wait_long(waiter& self, const request& what, nanos start) {
  unsigned count = long_waits.load(std::memory_order_relaxed);
  do {
    if (count >= most_long_waits) return sleep_until(self, what);
  } while (!long_waits.compare_exchange_weak(count, count + 1, std::memory_order_relaxed));

  // Whoever ends this wait is often the next to wait. So this one stops counting as soon as it is
  // ready, before the strategy returns: `lowfreq` first restores the frequency.
  bool counted = true;
  const auto make_room = [&] {
    if (std::exchange(counted, false)) long_waits.fetch_sub(1, std::memory_order_relaxed);
  };
  const auto make_room_if_ready = [&] {
    const bool ready = what.ready();
    if (ready) make_room();
    return ready;
  };
  request watched = what;
  if (what.ready) watched.ready = make_room_if_ready;
  const bool ready = chosen->wait(self, watched, start);
  make_room();
  return ready;
}

}  // namespace

// The caller's sleep may have to be a cancellation point, so even a spin has an end. Its length is
// our choice.
bool strategy::spin(waiter& self, const request& what, nanos /*patience*/) const {
  constexpr nanos longest_spin = 100 * millisecond;
  const nanos start = now();
  return wait(self, {.ready = what.ready, .deadline = start + longest_spin}, start);
}

choices kinds() {
  static constexpr const choice* table[] = {&hybrid, &spin, &sleep, &lowfreq};
  return table;
}

void use(const selection& settings, unsigned cpu_budget) {
  delete chosen;
  chosen = settings.chosen<kind>().make(settings);
  set_cpu_budget(cpu_budget);
}

void set_cpu_budget(unsigned cpus) { most_long_waits = std::max(cpus, 2U) - 1; }

const strategy& current_strategy() { return *chosen; }

bool cpus_are_short() {
  return woken_threads.load(std::memory_order_relaxed) >
         static_cast<int>(most_long_waits.load(std::memory_order_relaxed));
}

bool until(waiter& self, const request& what) {
  if (what.is_ready()) return true;
  const nanos start = now();
  const bool ready =
      what.long_wait ? wait_long(self, what, start) : chosen->wait(self, what, start);
  const nanos end = now();
  self.counters.waits.add();
  self.counters.wait_ns.add(static_cast<uint64_t>(end - start));
  observe::totals::count_wait(self.id, static_cast<uint64_t>(end - start));
  if (observe::current != nullptr) observe::current->waited(self.id, start, end);
  return ready;
}

bool spin_until(waiter& self, const request& what, nanos limit) {
  constexpr int looks_per_round = 4;  // a look at the clock costs about as much as a pause
  // Rounds between two yields of a spinning fiber; our choice. Yielding helps less where the owner
  // is known to run, on another core: the fiber that is let in may only come to wait for it too.
  constexpr unsigned rounds_with_owner = 512, rounds_without_owner = 32;
  const unsigned rounds_per_share =
      what.owner != nullptr ? rounds_with_owner : rounds_without_owner;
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

// SPDX-License-Identifier: MIT
#include "libtmsched/wait/lock_spin.hpp"

#include <climits>

#include "libtmsched/platform/cpu_budget.hpp"

namespace tmsched::wait {
namespace {

// Where the process may fill all its CPUs, those limit the spinners, and nobody need count them.
constexpr int uncounted = INT_MAX;
std::atomic<int> most_lock_spinners{0};
alignas(cache_line) std::atomic<int> lock_spinners{0};

}  // namespace

void limit_lock_spinners(unsigned cpu_budget) {
  const bool fills_its_cpus = cpu_budget > 1 && cpu_budget >= platform::allowed_cpu_mask().count();
  most_lock_spinners = fills_its_cpus ? uncounted : static_cast<int>(cpu_budget) - 1;
}

bool has_cpu_to_spin_on() { return most_lock_spinners.load(std::memory_order_relaxed) != 0; }

bool counts_lock_spinners() {
  return most_lock_spinners.load(std::memory_order_relaxed) != uncounted;
}

void forget_lock_spinners() { lock_spinners = 0; }

bool spin_for_lock(waiter& self, const request& what, nanos patience) {
  const int most = most_lock_spinners.load(std::memory_order_relaxed);
  if (most == 0) return false;
  if (most == uncounted) return current_strategy().spin(self, what, patience);
  const bool ready = lock_spinners.fetch_add(1, std::memory_order_relaxed) < most &&
                     current_strategy().spin(self, what, patience);
  lock_spinners.fetch_sub(1, std::memory_order_relaxed);
  return ready;
}

}  // namespace tmsched::wait

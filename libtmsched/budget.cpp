// SPDX-License-Identifier: MIT
#include "libtmsched/budget.hpp"

#include <mutex>
#include <new>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/wait/lock_spin.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::runtime {
namespace {

constinit platform::fork_safe_mutex announcing;

}  // namespace

void follow_cpu_budget() {
  // One context runs the same way on any number of CPUs.
  if (directory::last_id() < 2 || !platform::claim_cpu_measurement()) return;
  const std::unique_lock hold(announcing, std::try_to_lock);
  if (!hold) return;
  // Also where the user has fixed the budget: the policies that place threads need the CPUs.
  const unsigned measured = platform::measure_cpu_budget();
  const unsigned cpus = chosen().cpus_fixed ? chosen().cpus : measured;
  wait::set_cpu_budget(cpus);
  wait::limit_lock_spinners(cpus);
  try {
    scheduler().set_cpu_budget(cpus);
  } catch (const std::bad_alloc&) {
    return;  // it keeps the old budget until the next measurement
  }
}

}  // namespace tmsched::runtime

// SPDX-License-Identifier: MIT
#include "libtmsched/upkeep.hpp"

#include <mutex>
#include <new>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/context/locks_kept_out.hpp"
#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/observe/totals.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/wait/lock_spin.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched::runtime {
namespace {

constinit platform::fork_safe_mutex announcing;

constexpr nanos time_between_reviews = second;
constinit std::atomic<nanos> next_review{0};
constinit std::atomic<uint32_t> reviews{0};

void review() {
  const platform::cancellation_blocker no_cancellation;
  const locks_kept_out inside_runtime;
  const bool must_move = review_slots();
  reviews.fetch_add(1);
  if (must_move) directory::for_each([](context& each) { each.recall(); });
}

// A thread has just found its slot when the first interval starts.
void review_if_due() {
  const nanos time = coarse_now();
  nanos due = next_review.load(std::memory_order_relaxed);
  if (time >= due && next_review.compare_exchange_strong(due, time + time_between_reviews) &&
      due != 0)
    review();
}

void follow_cpu_budget() {
  // One context runs the same way on any number of CPUs.
  if (directory::last_id() < 2 || !platform::claim_cpu_measurement()) return;
  const std::unique_lock hold(announcing, std::try_to_lock);
  if (!hold) return;
  // Also where the user has fixed the budget: the policies that place threads need the CPUs.
  const unsigned measured = platform::measure_cpu_budget();
  const unsigned cpus = chosen().cpus_fixed ? chosen().cpus : measured;
  observe::totals::describe([&](observe::totals::description& about) { about.cpu_budget = cpus; });
  wait::set_cpu_budget(cpus);
  wait::limit_lock_spinners(cpus);
  try {
    scheduler().set_cpu_budget(cpus);
  } catch (const std::bad_alloc&) {
    return;  // it keeps the old budget until the next measurement
  }
}

}  // namespace

void keep_up(context& self) {
  const locks_kept_out inside_runtime;
  follow_cpu_budget();
  review_if_due();
  const uint32_t latest = reviews.load(std::memory_order_relaxed);
  if (self.last_review == latest || self.slot().section != 0) return;
  const platform::cancellation_blocker no_cancellation;
  self.last_review = latest;
  self.reconsider_slot();
}

void keep_up_now(context& self) {
  review();
  keep_up(self);
}

}  // namespace tmsched::runtime

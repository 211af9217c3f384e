// SPDX-License-Identifier: MIT
#include "stm/sync/countdown.hpp"

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/runtime.hpp"
#include "stm/sync/parking.hpp"

using namespace tmsched;
using namespace tmsched::sync;

void tmsched_detail_count_up(tmsched_detail_countdown* countdown, uint32_t count) {
  require_no_transaction("a task was added to a task wait");
  const uint64_t before = __atomic_fetch_add(&countdown->state, count, __ATOMIC_SEQ_CST);
  if (count > UINT32_MAX - count_of(before)) fatal("a task wait has 2^32 or more unfinished tasks");
}

tmsched_detail_event tmsched_detail_count_down(tmsched_detail_countdown* countdown, bool for_good) {
  require_no_transaction("a barrier was reached or a task reported done");
  platform::sanitizers::release(countdown);
  if (for_good) __atomic_fetch_sub(&countdown->refill, 1, __ATOMIC_SEQ_CST);
  uint64_t state = state_of(*countdown), next = 0;
  do {
    if (count_of(state) == 0) {
      fatal("more tasks were done than added, or a barrier was reached after all had dropped out");
    }
    // With a count of 1, all who drop out in this phase have lowered `refill`.
    next = count_of(state) > 1 ? state - 1
                               : uint64_t{phase_of(state) + 1} << 32 |
                                     __atomic_load_n(&countdown->refill, __ATOMIC_SEQ_CST);
  } while (!__atomic_compare_exchange_n(&countdown->state, &state, next, true, __ATOMIC_SEQ_CST,
                                        __ATOMIC_SEQ_CST));
  if (count_of(state) == 1) parking::of(countdown).announce();
  return {countdown, phase_of(state), 0};
}

tmsched_detail_event tmsched_detail_next_zero(const tmsched_detail_countdown* countdown) {
  require_no_transaction("a task wait was waited for");
  const uint64_t state = state_of(*countdown);
  return {countdown, phase_of(state) - (count_of(state) == 0 ? 1 : 0), 0};
}

void tmsched_detail_event_wait(const tmsched_detail_event* event) {
  if (has_happened(*event)) return;
  context& self = runtime::self();
  step_aside(self);
  parking::of(event->countdown).wait(self, {.ready = [&] { return has_happened(*event); }});
}

// SPDX-License-Identifier: MIT
// Giving up until something that a transaction read changes.
#include <algorithm>
#include <exception>

#include "libtmsched/platform/messages.hpp"
#include "stm/core/access/validation.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

bool give_up_branch(descriptor& tx) {
  size_t depth = tx.levels.depth();
  while (depth != 0 && (tx.levels.at(depth).flags & TMSCHED_TX_OR_ELSE) == 0) --depth;
  if (depth == 0) return false;
  roll_back(tx, tx.levels.at(depth));
  tx.reads.set_inline_limit(0);
  tx.failed = {
      .what = failure::kind::branch, .depth = depth, .exceptions = std::uncaught_exceptions()};
  return true;
}

void give_up_attempt(descriptor& tx) {
  if (!tx.may_restart()) fatal("retry in an irrevocable transaction");
  tx.past.logs_loads = true;
  tx.forecast.note_retry(tx.self.site.load(relaxed));
  if (!tx.loads.is_open()) {
    fail(tx, {.cause = observe::cause::restarted}, failure::kind::unlogged_retry);
    return;
  }
  if (tx.loads.empty() && tx.past.wake_by == never && tx.alarms.empty()) {
    fatal("retry in a transaction that has read nothing would sleep for ever");
  }
  tx.note_log_size(tx.loads.capacity_bytes());
  tx.watching.start(tx.loads);
  inject(point::retry_registered);
  // One that runs alone has no read set, and nobody has committed beside it.
  if (find_stale_read(tx) != nullptr && !is_broken(fault::no_retry_validation)) tx.watching.stop();
  fail(tx, {.cause = observe::cause::restarted}, failure::kind::retry);
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched;
using namespace tmsched::stm;

void tmsched_detail_give_up(tmsched_tx* raw, void (*own_unwind)(tmsched_tx*)) {
  descriptor& tx = of(raw);
  check_usable(tx);
  if (!give_up_branch(tx)) give_up_attempt(tx);
  if (tx.levels.top().unwind != own_unwind) unwind(tx);
}

void* tmsched_detail_add_alarm(tmsched_tx* raw, size_t size, void (*destroy)(void*)) {
  descriptor& tx = of(raw);
  check_usable(tx);
  void* const alarm = tx.alarms.add(tx.watching.asleep, size, destroy);
  if (alarm == nullptr) unwind_for_memory(tx);
  tx.mark_unusual();
  return alarm;
}

void tmsched_detail_ring_alarm(void* alarm) noexcept { alarm_list::ring(alarm); }

void tmsched_tx_retry(tmsched_tx* raw) {
  tmsched_detail_give_up(raw, nullptr);
  unwind(of(raw));
}

void tmsched_tx_retry_for(tmsched_tx* raw, uint64_t timeout_ns) {
  descriptor& tx = of(raw);
  check_usable(tx);
  const nanos time = now();
  if (tx.past.first_timed_retry == 0) tx.past.first_timed_retry = time;
  tx.mark_unusual();
  const nanos timeout = static_cast<nanos>(std::min<uint64_t>(timeout_ns, never));
  const nanos deadline = after(tx.past.first_timed_retry, timeout);
  if (time >= deadline) return;
  tx.past.wake_by = std::min(tx.past.wake_by, deadline);
  tmsched_tx_retry(raw);
}

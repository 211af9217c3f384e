// SPDX-License-Identifier: MIT
// What follows a failed attempt: the next one, the other branch of an or_else, or the end.
#include <algorithm>
#include <new>
#include <utility>

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/wait/wait.hpp"
#include "stm/core/access/conflict.hpp"
#include "stm/core/access/validation.hpp"
#include "stm/core/isolation/quiescence.hpp"
#include "stm/core/life_cycle/drop_ins.hpp"
#include "stm/core/life_cycle/handlers.hpp"
#include "stm/core/life_cycle/starting.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

using observe::cause;

// A long transaction runs alone sooner: at the latest once it has wasted 2^20 accesses,
// which is our choice.
constexpr uint64_t accesses_worth_a_failure = (uint64_t{1} << 20) / failures_before_serial;

// Attempts that may run out of memory before the program stops. Our choice: the pauses between
// them double from 2 ms, so they span two seconds.
constexpr uint32_t shortages_before_stop = 10;

void plan_next_attempt(descriptor& tx, cause why) {
  history& past = tx.past;
  if (why == cause::irrevocable) {
    past.serial = true;  // not yet irrevocable: the next attempt may take another path, and retry
  } else if (tx.is_alone()) {
    // The attempt waited for other threads, or asked to restart. Alone, it would do so again.
    if (past.serial && why == cause::displaced) ++past.displacements;
    // One that ran alone only on the scheduler's advice keeps its count, or the bound would double.
    if (past.serial) past.failures = 0;
    past.serial = false;
    past.must_speculate = true;
  } else if (why == cause::restarted) {
    past.must_speculate = true;
  } else {
    past.failures += 1 + static_cast<uint32_t>(std::min<uint64_t>(
                             tx.accesses() / accesses_worth_a_failure, failures_before_serial));
    past.serial = past.failures >= failures_before_serial && runtime::lets_run_alone &&
                  !tx.has_flag(TMSCHED_DETAIL_BACKGROUND);
  }
}

// For front ends that cannot report a shortage. Running alone needs the least memory.
void plan_for_shortage(descriptor& tx) {
  if (tx.past.irrevocable) fatal("out of memory for the log of an irrevocable transaction");
  if (++tx.past.shortages > shortages_before_stop) fatal("out of memory for a transaction's log");
  tx.past.serial = true;
}

void outwait_shortage(descriptor& tx) {
  tx.free_logs();
  gate::release(tx);
  wait::sleep_until(tx.self, {.deadline = now() + (millisecond << tx.past.shortages)});
}

// An abort handler that is left by unwinding ends the transaction.
void run_abort_handlers_or_end(descriptor& tx, bool retrying) {
  unwind_guard end([&] {
    retrying ? tx.watching.stop() : hooks::after_giving_up(tx.self, observe::outcome::cancelled);
    tx.watching.pass_batons();
  });
  run_abort_handlers_between_attempts(tx);
  end.dismiss();
}

// To the scheduler and the statistics, the attempt goes on.
void start_over_unnoticed(descriptor& tx) {
  tx.failed = {};
  tx.past.wake_by = never;
  end_attempt(tx);
  tx.clear_speculation();
  tx.allow_stores();
  start_attempt(tx);
}

void plan_for_sleep(descriptor& tx) {
  tx.past.failures = 0;
  if (tx.past.first_sleep == 0) tx.past.first_sleep = now();
}

void start_over(descriptor& tx) {
  failure failed = std::exchange(tx.failed, {});
  const uintptr_t site = tx.self.site.load(relaxed);
  const nanos wake_by = std::exchange(tx.past.wake_by, never);
  alarm_list alarms = std::move(tx.alarms);  // abort handlers may run transactions of their own
  const bool sleeping = failed.what == failure::kind::retry;
  const bool retrying = sleeping || failed.what == failure::kind::unlogged_retry;
  const bool ends_serial = sleeping && std::exchange(tx.past.serial, false);
  if (sleeping) {
    plan_for_sleep(tx);
  } else if (failed.what == failure::kind::no_memory) {
    plan_for_shortage(tx);
  } else if (!retrying) {
    plan_next_attempt(tx, failed.conflict.cause);
    tx.contention.karma.fetch_add(tx.accesses(), relaxed);
    tx.contention.aborts.fetch_add(1, relaxed);
  }
  failed.conflict.touched = footprint_of(tx);
  end_attempt(tx);
  if (tx.past.must_speculate || (ends_serial && !tx.self.alone)) gate::release(tx);
  if (sleeping) tx.watching.pass_batons(true);

  if (retrying) {
    hooks::after_giving_up(tx.self, observe::outcome::retrying);
  } else if (tx.is_in_background()) {
    hooks::count_abort(tx.self, failed.conflict);
  } else {
    hooks::after_abort(tx.self, failed.conflict);
  }
  tx.clear_speculation();
  tx.reads.set_snapshot(clock.read());
  run_abort_handlers_or_end(tx, retrying);
  if (sleeping) {
    if (alarms.has_rung()) tx.watching.stop();
    tx.watching.sleep_until_changed(tx.past.first_sleep, wake_by);
  } else if (failed.what == failure::kind::no_memory) {
    outwait_shortage(tx);
  } else if (!retrying && !tx.past.serial) {
    pause_after_abort(tx, failed);
  }
  alarms.clear();
  schedule_and_start(tx, site);
}

void end_nested_undone(descriptor& tx) {
  const size_t mark = tx.levels.top().action_mark;
  tx.pop_level();
  tx.actions.abort_nested(mark);
}

void end_branch(descriptor& tx) {
  tx.failed = {};
  end_nested_undone(tx);
  restore_limit(tx);
}

void cancel_outermost(descriptor& tx) {
  const bool undone = tx.has_failed();
  annotations::before_ending();
  if (!undone) undo_attempt(tx);
  if (tx.failed.what == failure::kind::retry) tx.watching.stop();
  tx.failed = {};
  // What it read can reach the caller, in an exception for one.
  const bool informed = !undone && !tx.is_alone() && !tx.has_flag(TMSCHED_DETAIL_NO_PRIVATIZATION);
  end_attempt(tx);
  tx.clear_speculation();
  hooks::after_giving_up(tx.self, observe::outcome::cancelled);
  if (informed && !quiescence.marks_suffice()) privatize_globally(tx, 0);
  annotations::after_seeing_others();
  tx.forget_transaction();
  run_abort_handlers_between_attempts(tx);
  tx.trim_logs();
}

}  // namespace
}  // namespace tmsched::stm

using namespace tmsched;
using namespace tmsched::stm;

bool tmsched_detail_again(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  if (tx.failed.what != failure::kind::no_memory || tx.levels.depth() != 0)
    return tmsched_private_rerun(raw);
  cancel_outermost(tx);
  tx.free_logs();
  throw std::bad_alloc();
}

bool tmsched_private_rerun(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  if (!tx.has_failed()) fatal("a transaction's restart was thrown again after it was handled");
  if (tx.failed.what == failure::kind::branch && tx.failed.depth == tx.levels.depth()) {
    end_branch(tx);
    return false;
  }
  if (tx.levels.depth() != 0) {
    tx.pop_level();
    unwind(tx);
  }
  // Abort handlers may run transactions, so the scheduler must hear that this one has paused.
  const bool quiet = tx.failed.what == failure::kind::unlogged_retry && !tx.actions.has_pending();
  const bool logs_loads = tx.past.logs_loads || tx.loads.is_open();
  annotations::before_ending();
  quiet ? start_over_unnoticed(tx) : start_over(tx);
  if (logs_loads) tx.log_loads();
  annotations::after_seeing_others();
  return true;
}

bool tmsched_detail_try_cancel(tmsched_tx* raw, bool force) {
  descriptor& tx = of(raw);
  if (tx.mode() == mode::idle) reject_use(tx);
  if (tx.has_failed() && !force) return false;
  if (tx.levels.depth() == 0) {
    cancel_outermost(tx);
  } else if (!tx.has_failed()) {
    roll_back(tx, tx.levels.top());
    end_nested_undone(tx);
  } else if (tx.failed.what == failure::kind::branch && tx.failed.depth == tx.levels.depth()) {
    end_branch(tx);
  } else {
    tx.pop_level();
  }
  return true;
}

void tmsched_detail_restart(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  check_usable(tx);
  if (!tx.may_restart()) {
    fatal("an irrevocable transaction asked to restart");
  }
  fail(tx, {.cause = observe::cause::restarted});
  unwind(tx);
}

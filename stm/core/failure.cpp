// SPDX-License-Identifier: MIT
#include "stm/core/failure.hpp"

#include <algorithm>
#include <exception>
#include <new>
#include <utility>

#include "libtmsched/hooks.hpp"
#include "libtmsched/wait/wait.hpp"
#include "stm/core/actions.hpp"
#include "stm/core/attempt.hpp"
#include "stm/core/conflict.hpp"
#include "stm/core/drop_ins.hpp"
#include "stm/core/logs.hpp"
#include "stm/core/quiescence.hpp"
#include "stm/core/retry.hpp"
#include "stm/core/speculation.hpp"
#include "stm/core/unwind_guard.hpp"

namespace tmsched::stm {
namespace {

using observe::cause;

// A long transaction runs alone sooner: at the latest once it has wasted 2^20 accesses.
constexpr uint64_t accesses_worth_a_failure = (uint64_t{1} << 20) / failures_before_serial;

// The pauses between them double from 2 ms, so they span two seconds.
constexpr uint32_t shortages_before_stop = 10;

void release_locks_unchanged(descriptor& tx) {
  if (tx.owned.empty()) return;
  if (tx.algorithm() == algorithm::write_through) {
    // A reader may have seen a value that is now undone, so the version must change.
    const uint64_t fresh = version(clock.read(), tx.write_tag);
    for (const uintptr_t lock : tx.owned) release_lock(reinterpret_cast<uint64_t*>(lock), fresh);
  } else {
    for (size_t i = 0; i < tx.owned.size(); ++i) {
      swap_lock(reinterpret_cast<uint64_t*>(tx.owned[i]), tx.lock_word, tx.displaced[i]);
    }
  }
  wake_sleepers(tx);
}

void undo_attempt(descriptor& tx) {
  inject(point::rollback_started);
  undo_to(tx, 0, tx.outermost.boundary);
  inject(point::rollback_undone);
  release_locks_unchanged(tx);
  tx.set_limit(0);
}

void plan_next_attempt(descriptor& tx, cause why) {
  history& past = tx.past;
  if (why == cause::irrevocable) {
    past.serial = true;  // not yet irrevocable: the next attempt may take another path, and retry
  } else if (tx.is_alone()) {
    // It waits for others, or asked to restart, which it would only do again by itself.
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
    past.serial =
        past.failures >= failures_before_serial && !tx.has_flag(TMSCHED_DETAIL_BACKGROUND);
  }
}

// For front ends that cannot report a shortage. Running alone needs the least memory.
void plan_for_shortage(descriptor& tx) {
  if (tx.past.irrevocable) fatal("out of memory for the log of an irrevocable transaction");
  if (++tx.past.shortages > shortages_before_stop) fatal("out of memory for a transaction's log");
  tx.past.serial = true;
}

void outwait_shortage(descriptor& tx) {
  free_logs(tx);
  gate::release(tx);
  wait::sleep_until(tx.self, {.deadline = now() + (millisecond << tx.past.shortages)});
}

// An abort handler that is left by unwinding ends the transaction.
void run_abort_handlers_or_end(descriptor& tx) {
  unwind_guard end([&] { stop_watching(tx); });
  run_abort_handlers_between_attempts(tx);
  end.dismiss();
}

void start_over(descriptor& tx) {
  failure failed = std::exchange(tx.failed, {});
  const uintptr_t site = tx.self.site.load(relaxed);
  const nanos wake_by = std::exchange(tx.wake_by, never);
  const bool retrying = failed.what == failure::kind::retry;
  if (retrying) {
    tx.past.failures = 0;
  } else if (failed.what == failure::kind::no_memory) {
    plan_for_shortage(tx);
  } else {
    plan_next_attempt(tx, failed.conflict.cause);
    tx.standing.karma.fetch_add(tx.accesses(), relaxed);
    tx.standing.aborts.fetch_add(1, relaxed);
  }
  failed.conflict.touched = footprint_of(tx);
  end_attempt(tx);
  if (tx.past.must_speculate) gate::release(tx);

  if (retrying) {
    hooks::after_giving_up(tx.self, observe::outcome::retrying);
  } else if (tx.in_background.load(relaxed)) {
    hooks::count_abort(tx.self, failed.conflict);
  } else {
    hooks::after_abort(tx.self, failed.conflict);
  }
  clear_speculation(tx);
  tx.snapshot.store(clock.read(), std::memory_order_release);
  run_abort_handlers_or_end(tx);
  if (retrying) {
    sleep_until_changed(tx, wake_by);
  } else if (failed.what == failure::kind::no_memory) {
    outwait_shortage(tx);
  } else if (!tx.past.serial) {
    pause_after_abort(tx, failed);
  }
  schedule_and_start(tx, site);
}

void end_nested_undone(descriptor& tx) {
  const size_t mark = tx.top->action_mark;
  pop_level(tx);
  run_nested_abort_handlers(tx, mark);
}

void end_branch(descriptor& tx) {
  tx.failed = {};
  end_nested_undone(tx);
  restore_limit(tx);
}

void cancel_outermost(descriptor& tx) {
  const bool undone = tx.has_failed();
  if (!undone) undo_attempt(tx);
  if (tx.failed.what == failure::kind::retry) stop_watching(tx);
  tx.failed = {};
  // What it read can reach the caller, in an exception for one.
  const bool informed = !undone && !tx.is_alone() && !tx.has_flag(TMSCHED_DETAIL_NO_PRIVATIZATION);
  end_attempt(tx);
  clear_speculation(tx);
  hooks::after_giving_up(tx.self, observe::outcome::cancelled);
  if (informed) quiesce_after_reading(tx);
  forget_transaction(tx);
  run_abort_handlers_between_attempts(tx);
  trim_logs(tx);
}

}  // namespace

bool fail(descriptor& tx, const policy::conflict& why, failure::kind next) {
  undo_attempt(tx);
  tx.failed = {.what = next,
               .conflict = why,
               .manager = tx.top->manager,
               .exceptions = std::uncaught_exceptions()};
  tx.unusual = true;
  return false;
}

bool fail_as_killed(descriptor& tx) {
  context* const killer = directory::find(tx.killer.load(relaxed));
  return fail(tx, {.cause = tx.is_alone() ? cause::displaced : cause::killed,
                   .enemy = killer,
                   .enemy_attempt = killer != nullptr ? killer->activity.load(relaxed) : 0});
}

bool fail_for_memory(descriptor& tx) {
  if (tx.mode() == mode::opaque) fatal("out of memory for the log of an irrevocable transaction");
  return fail(tx, {.cause = cause::restarted}, failure::kind::no_memory);
}

void unwind_for_memory(descriptor& tx) {
  fail_for_memory(tx);
  unwind(tx);
}

void roll_back(descriptor& tx, const level& target) {
  undo_to(tx, target.undo_mark, target.boundary);
  tx.redo.truncate(target.redo_mark);
}

void unwind(descriptor& tx) {
  tx.top->unwind(&tx);
  fatal("a front end returned from unwinding a transaction");
}

void reject_use(descriptor& tx) {
  if (tx.mode() == mode::idle) fatal("a transaction was used after it had ended");
  if (std::uncaught_exceptions() > tx.failed.exceptions) {
    fatal("a destructor used a transaction that is being aborted");
  }
  unwind(tx);
}

}  // namespace tmsched::stm

using namespace tmsched;
using namespace tmsched::stm;

bool tmsched_detail_again(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  if (tx.failed.what != failure::kind::no_memory || tx.depth != 0) return tmsched_detail_rerun(raw);
  cancel_outermost(tx);
  free_logs(tx);
  throw std::bad_alloc();
}

bool tmsched_detail_rerun(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  if (!tx.has_failed()) fatal("a transaction's restart was thrown again after it was handled");
  if (tx.failed.what == failure::kind::branch && tx.failed.depth == tx.depth) {
    end_branch(tx);
    return false;
  }
  if (tx.depth != 0) {
    pop_level(tx);
    unwind(tx);
  }
  start_over(tx);
  return true;
}

bool tmsched_detail_try_cancel(tmsched_tx* raw, bool force) {
  descriptor& tx = of(raw);
  if (tx.mode() == mode::idle) reject_use(tx);
  if (tx.has_failed() && !force) return false;
  if (tx.depth == 0) {
    cancel_outermost(tx);
  } else if (!tx.has_failed()) {
    roll_back(tx, *tx.top);
    end_nested_undone(tx);
  } else if (tx.failed.what == failure::kind::branch && tx.failed.depth == tx.depth) {
    end_branch(tx);
  } else {
    pop_level(tx);
  }
  return true;
}

void tmsched_detail_restart(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  check_usable(tx);
  if (tx.past.irrevocable || tx.mode() == mode::opaque) {
    fatal("an irrevocable transaction asked to restart");
  }
  fail(tx, {.cause = observe::cause::restarted});
  unwind(tx);
}

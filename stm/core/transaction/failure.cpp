// SPDX-License-Identifier: MIT
#include "stm/core/transaction/failure.hpp"

#include <exception>

#include "libtmsched/platform/messages.hpp"
#include "stm/core/injection.hpp"

namespace tmsched::stm {

using observe::cause;

void undo_attempt(descriptor& tx) {
  inject(point::rollback_started);
  tx.undo.undo_to(0, tx.levels.outermost().boundary);
  inject(point::rollback_undone);
  if (!tx.locks.empty()) {
    tx.locks.release_unchanged();
    tx.mail.wake_sleepers();
  }
  tx.reads.set_inline_limit(0);
}

bool fail(descriptor& tx, const policy::conflict& why, failure::kind next) {
  undo_attempt(tx);
  tx.failed = {.what = next,
               .conflict = why,
               .manager = tx.levels.top().manager,
               .exceptions = std::uncaught_exceptions()};
  tx.mark_unusual();
  return false;
}

bool fail_as_killed(descriptor& tx) {
  context* const killer = directory::find(tx.mail.killer());
  return fail(tx, {.cause = tx.is_alone() ? cause::displaced : cause::killed,
                   .enemy = killer,
                   .enemy_attempt = killer != nullptr ? killer->activity.load(relaxed) : 0});
}

bool fail_for_memory(descriptor& tx) {
  if (tx.mode() == mode::uninstrumented)
    fatal("out of memory for the log of an irrevocable transaction");
  return fail(tx, {.cause = cause::no_memory}, failure::kind::no_memory);
}

void unwind_for_memory(descriptor& tx) {
  fail_for_memory(tx);
  unwind(tx);
}

void roll_back(descriptor& tx, const level& target) {
  tx.undo.undo_to(target.undo_mark, target.boundary);
  tx.redo.truncate(target.redo_mark);
}

void unwind(descriptor& tx) {
  tx.levels.top().unwind(&tx);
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

// SPDX-License-Identifier: MIT
#include "stm/core/actions.hpp"

#include <cstdlib>
#include <exception>
#include <utility>

#include "stm/core/attempt.hpp"
#include "stm/core/failure.hpp"
#include "stm/core/limbo.hpp"
#include "stm/core/logs.hpp"
#include "stm/core/quiescence.hpp"
#include "stm/core/unwind_guard.hpp"

namespace tmsched::stm {
namespace {

bool may_unwind(const descriptor& tx) {
  return !tx.has_failed() && !tx.in_nested_handler && !tx.past.irrevocable &&
         tx.mode() != mode::opaque;
}

// The action is listed before the attempt can fail, since it may be all that frees something.
void add(descriptor& tx, const action& wanted) {
  if (!tx.actions.make_room()) fatal("out of memory for a transaction's handlers");
  tx.actions.push(wanted);
  tx.unusual = true;
  if (tx.actions.room() >= spare_actions) [[likely]]
    return;
  if (tx.actions.make_room(spare_actions)) return note_log_size(tx, tx.actions.capacity_bytes());
  if (may_unwind(tx) && (std::uncaught_exceptions() == 0 || tx.actions.full())) {
    unwind_for_memory(tx);
  }
}

// Calls `step` until it returns false, and then `finish`, even if a step is left by unwinding.
template <class Step, class Finish>
void run_to_end(Step step, Finish finish) {
  const auto run = [&] {
    while (step()) {
    }
    finish();
  };
  unwind_guard rest(run);
  run();
  rest.dismiss();
}

// The actions of a transaction that a handler runs go on top of those being run.
template <class Run>
void consume_actions(descriptor& tx, bool newest_first, Run run) {
  const size_t first = tx.outermost.action_mark, last = tx.actions.size();
  tx.outermost.action_mark = last;
  size_t low = first, high = last;
  const auto step = [&] {
    if (low == high) return false;
    run(action(tx.actions[newest_first ? --high : low++]));
    return true;
  };
  run_to_end(step, [&] {
    tx.outermost.action_mark = first;
    tx.actions.resize(first);
  });
}

void run_abort_handler(const action& each) {
  if (each.aborted != nullptr) each.aborted(each.argument);
}

}  // namespace

void run_commit_handlers(descriptor& tx, bool safe) {
  if (safe && !tx.limbo.empty()) {
    // Its frees go first, but the program's free may run transactions like any handler.
    const size_t mark = std::exchange(tx.outermost.action_mark, tx.actions.size());
    free_limbo(tx);
    tx.outermost.action_mark = mark;
  }
  consume_actions(tx, false, [&](const action& each) {
    if (each.retires && !safe) {
      if (put_in_limbo(tx, each)) return;
      safe = quiesce(tx, clock.read(), patience::wait_for_all);
      free_limbo(tx);
    }
    if (each.committed != nullptr) each.committed(each.argument);
  });
}

void run_abort_handlers_between_attempts(descriptor& tx) {
  if (tx.actions.size() == tx.outermost.action_mark) return;
  const level outermost = tx.outermost;
  const history past = tx.past;
  contender& standing = tx.standing;
  const uint64_t timestamp = standing.timestamp.load(relaxed), karma = standing.karma.load(relaxed);
  const uint32_t aborts = standing.aborts.load(relaxed);
  forget_transaction(tx);
  consume_actions(tx, true, run_abort_handler);
  tx.outermost = outermost;
  tx.past = past;
  standing.timestamp.store(timestamp, relaxed);
  standing.karma.store(karma, relaxed);
  standing.aborts.store(aborts, relaxed);
  tx.unusual = true;
}

void run_nested_abort_handlers(descriptor& tx, size_t mark) {
  tx.in_nested_handler = true;
  const auto step = [&] {
    if (tx.actions.size() <= mark) return false;
    const action each = tx.actions.back();
    tx.actions.pop();
    run_abort_handler(each);
    return true;
  };
  run_to_end(step, [&] { tx.in_nested_handler = false; });
}

}  // namespace tmsched::stm

using namespace tmsched;
using namespace tmsched::stm;

// A failed attempt has yet to run its abort handlers, so these are taken without unwinding.
void tmsched_detail_on_end(tmsched_tx* raw, void (*committed)(void*), void (*aborted)(void*),
                           void* argument) {
  descriptor& tx = of(raw);
  if (tx.mode() == mode::idle) reject_use(tx);
  add(tx, {committed, aborted, argument, false});
}

void tmsched_tx_on_commit(tmsched_tx* tx, void (*handler)(void*), void* argument) {
  tmsched_detail_on_end(tx, handler, nullptr, argument);
}

void tmsched_tx_on_abort(tmsched_tx* tx, void (*handler)(void*), void* argument) {
  tmsched_detail_on_end(tx, nullptr, handler, argument);
}

void tmsched_detail_retire(tmsched_tx* raw, void (*destroy)(void*), void* object) {
  descriptor& tx = of(raw);
  if (tx.mode() == mode::idle) reject_use(tx);
  add(tx, {destroy, nullptr, object, true});
}

void* tmsched_tx_malloc(tmsched_tx* tx, size_t size) {
  void* const memory = malloc(size);
  if (memory != nullptr) tmsched_tx_on_abort(tx, free, memory);
  return memory;
}

void tmsched_tx_free(tmsched_tx* tx, void* memory) {
  if (memory != nullptr) tmsched_detail_retire(tx, free, memory);
}

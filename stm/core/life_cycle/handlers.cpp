// SPDX-License-Identifier: MIT
#include "stm/core/life_cycle/handlers.hpp"

#include <cstdlib>
#include <exception>

#include "libtmsched/platform/messages.hpp"
#include "stm/core/isolation/quiescence.hpp"
#include "stm/core/transaction/failure.hpp"

namespace tmsched::stm {
namespace {

[[gnu::noinline]] void restore_spare_room(descriptor& tx) {
  action_log& actions = tx.actions;
  if (actions.make_room(action_log::spare)) return tx.note_log_size(actions.capacity_bytes());
  const bool may_unwind =
      tx.mode() != mode::uninstrumented && !tx.has_failed() && !actions.is_aborting_nested();
  if (may_unwind && (std::uncaught_exceptions() == 0 || actions.room() == 0)) unwind_for_memory(tx);
}

// The action is listed before the attempt can fail, since it may be all that frees something.
[[gnu::always_inline]] inline void add(descriptor& tx, const action& wanted) {
  if (!tx.actions.make_room(1)) fatal("out of memory for a transaction's handlers");
  tx.actions.push(wanted);
  tx.mark_unusual();
  if (tx.actions.room() < action_log::spare) [[unlikely]]
    restore_spare_room(tx);
}

}  // namespace

void run_commit_handlers(descriptor& tx, bool safe) {
  const auto free_if_safe = [&] {
    if (safe && !tx.unfreed.empty()) tx.unfreed.free_all();
  };
  tx.actions.consume(action_log::order::oldest_first, free_if_safe, [&](const action& each) {
    if (each.retires && !safe) {
      // The next commit that can, frees it.
      if (tx.unfreed.admit(each)) return tx.mark_unusual();
      quiesce(tx);
      safe = true;
      free_if_safe();
    }
    if (each.committed != nullptr) each.committed(each.argument);
  });
}

void run_abort_handlers_between_attempts(descriptor& tx) {
  if (!tx.actions.has_pending()) return;
  const level outermost = tx.levels.outermost();
  const history past = tx.past;
  contender& contention = tx.contention;
  const uint64_t timestamp = contention.timestamp.load(relaxed),
                 karma = contention.karma.load(relaxed);
  const uint32_t aborts = contention.aborts.load(relaxed);
  const auto forget = [&] { tx.forget_transaction(); };
  tx.actions.consume(action_log::order::newest_first, forget, [](const action& each) {
    if (each.aborted != nullptr) each.aborted(each.argument);
  });
  tx.levels.outermost() = outermost;
  tx.past = past;
  contention.timestamp.store(timestamp, relaxed);
  contention.karma.store(karma, relaxed);
  contention.aborts.store(aborts, relaxed);
  tx.mark_unusual();
}

void empty_limbo(descriptor& tx) {
  while (!tx.unfreed.empty()) {
    quiesce(tx);
    tx.unfreed.free_all();
  }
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

void tmsched_detail_outwait_readers() {
  if (quiescence.has_skipped_a_reader.load()) quiesce(current());
}

void* tmsched_tx_malloc(tmsched_tx* tx, size_t size) {
  void* const memory = malloc(size);
  if (memory != nullptr) tmsched_tx_on_abort(tx, free, memory);
  return memory;
}

void tmsched_tx_free(tmsched_tx* tx, void* memory) {
  if (memory != nullptr) tmsched_detail_retire(tx, free, memory);
}

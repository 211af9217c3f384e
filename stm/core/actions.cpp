// SPDX-License-Identifier: MIT
#include "stm/core/actions.hpp"

#include <malloc.h>

#include <cstdlib>

#include "stm/core/attempt.hpp"
#include "stm/core/failure.hpp"
#include "stm/core/logs.hpp"
#include "stm/core/quiescence.hpp"

namespace tmsched::stm {
namespace {

// What one context may have waiting to be freed, after a commit.
constexpr size_t limbo_entries = 256;
constexpr size_t limbo_bytes = size_t{1} << 20;

void add(descriptor& tx, const action& wanted) {
  tx.actions.push_back(wanted);
  tx.unusual = true;
  note_log_size(tx, tx.actions.size() * sizeof(action));
}

// The actions of a transaction that a handler runs go on top of those being run.
template <class Run>
void consume_actions(descriptor& tx, Run run) {
  const size_t first = tx.outermost.action_mark, last = tx.actions.size();
  tx.outermost.action_mark = last;
  run(first, last);
  tx.outermost.action_mark = first;
  tx.actions.resize(first);
}

void free_limbo(descriptor& tx) {
  tx.limbo_bytes = 0;
  // A destructor may run a transaction that retires more, which is not safe yet.
  std::vector<action> due;
  due.swap(tx.limbo);
  for (const action& each : due) each.committed(each.argument);
  due.clear();
  if (tx.limbo.empty()) tx.limbo.swap(due);
}

void retire(descriptor& tx, const action& retired) {
  tx.limbo.push_back(retired);
  tx.unusual = true;  // so that the next commit that can, frees it
  if (retired.committed == free) tx.limbo_bytes += malloc_usable_size(retired.argument);
}

}  // namespace

void run_commit_handlers(descriptor& tx, bool safe) {
  consume_actions(tx, [&](size_t first, size_t last) {
    if (safe && !tx.limbo.empty()) free_limbo(tx);
    for (size_t i = first; i < last; ++i) {
      const action each = tx.actions[i];
      if (each.retires && !safe) {
        retire(tx, each);
      } else if (each.committed != nullptr) {
        each.committed(each.argument);
      }
    }
  });
  if (tx.limbo.size() >= limbo_entries || tx.limbo_bytes >= limbo_bytes) empty_limbo(tx);
}

void run_abort_handlers_between_attempts(descriptor& tx) {
  if (tx.actions.size() == tx.outermost.action_mark) return;
  const level outermost = tx.outermost;
  const history past = tx.past;
  contender& standing = tx.standing;
  const uint64_t timestamp = standing.timestamp.load(relaxed), karma = standing.karma.load(relaxed);
  const uint32_t aborts = standing.aborts.load(relaxed);
  forget_transaction(tx);
  consume_actions(tx, [&](size_t first, size_t last) {
    for (size_t i = last; i-- > first;) {
      const action each = tx.actions[i];
      if (each.aborted != nullptr) each.aborted(each.argument);
    }
  });
  tx.outermost = outermost;
  tx.past = past;
  standing.timestamp.store(timestamp, relaxed);
  standing.karma.store(karma, relaxed);
  standing.aborts.store(aborts, relaxed);
  tx.unusual = true;
}

void run_nested_abort_handlers(descriptor& tx, size_t mark) {
  tx.in_nested_handler = true;
  while (tx.actions.size() > mark) {
    const action each = tx.actions.back();
    tx.actions.pop_back();
    if (each.aborted != nullptr) each.aborted(each.argument);
  }
  tx.in_nested_handler = false;
}

void empty_limbo(descriptor& tx) {
  while (!tx.limbo.empty()) {
    quiesce(tx, clock.read(), patience::wait_for_all);
    free_limbo(tx);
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

void* tmsched_tx_malloc(tmsched_tx* tx, size_t size) {
  void* const memory = malloc(size);
  if (memory != nullptr) tmsched_tx_on_abort(tx, free, memory);
  return memory;
}

void tmsched_tx_free(tmsched_tx* tx, void* memory) {
  if (memory != nullptr) tmsched_detail_retire(tx, free, memory);
}

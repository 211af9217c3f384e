// SPDX-License-Identifier: MIT
// Callbacks for all transactions, and those of mod_cb.h for one attempt.
#include <tmsched/tinystm/mod_cb.h>

#include <mutex>

#include "libtmsched/platform/process/modules.hpp"
#include "stm/tinystm/callbacks.hpp"
#include "stm/tinystm/transaction.hpp"

using namespace tmsched::tinystm;

int stm_register(void (*on_thread_init)(void*), void (*on_thread_exit)(void*),
                 void (*on_start)(void*), void (*on_precommit)(void*), void (*on_commit)(void*),
                 void (*on_abort)(void*), void* arg) {
  const std::pair<callback_list*, void (*)(void*)> wanted[] = {
      {&registered.thread_init, on_thread_init},
      {&registered.thread_exit, on_thread_exit},
      {&registered.start, on_start},
      {&registered.precommit, on_precommit},
      {&registered.commit, on_commit},
      {&registered.abort, on_abort}};
  for (const auto& [list, function] : wanted) {
    tmsched::platform::keep_loaded(reinterpret_cast<const void*>(function));
  }
  static constinit std::mutex adding;
  const std::lock_guard hold(adding);
  for (const auto& [list, function] : wanted) {
    if (function != nullptr && list->full()) return 0;
  }
  for (const auto& [list, function] : wanted) {
    if (function != nullptr) list->add({function, arg});
  }
  return 1;
}

// The core keeps these callbacks, and is always ready to.
void mod_cb_init() { tmsched_detail_current(); }

int stm_on_commit(void (*on_commit)(void*), void* arg) {
  stm_tx& tx = self();
  if (!is_in_attempt(tx)) return 0;
  return append(tx, tx.on_commit, callback{on_commit, arg}) ? 1 : 0;
}

int stm_on_abort(void (*on_abort)(void*), void* arg) {
  stm_tx& tx = self();
  if (!is_in_attempt(tx)) return 0;
  tmsched_tx_on_abort(&tx.core, on_abort, arg);
  return 1;
}

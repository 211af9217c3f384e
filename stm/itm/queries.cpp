// SPDX-License-Identifier: MIT
// The functions that a program calls by name.
#include <cstdio>

#include "stm/itm/transaction.hpp"

namespace {

constexpr int interface_version = 90;
constexpr uint64_t no_transaction = 1;

std::atomic<uint64_t> next_id{no_transaction + 1};

tmsched_tx* transaction_for_action() {
  tmsched_tx* const tx = tmsched::itm::running_or_null();
  if (tx == nullptr)
    tmsched_detail_fatal("a commit or undo action was added outside a transaction");
  return tx;
}

}  // namespace

extern "C" {

int _ITM_versionCompatible(int version) { return version == interface_version ? 1 : 0; }
const char* _ITM_libraryVersion() { return "tmsched libitm 0.90"; }

int _ITM_inTransaction() {
  enum : int { outside, retryable, irrevocable };
  const tmsched::stm::descriptor* const tx = tmsched::itm::running_or_null();
  if (tx == nullptr) return outside;
  if (tx->levels.top().unwind == tmsched::itm::unwind && tx->levels.depth() == 0) {
    return tmsched::itm::state_of(tx->levels.top()).undoable ? retryable : irrevocable;
  }
  return tx->past.irrevocable || tx->mode() == tmsched::stm::mode::uninstrumented ? irrevocable
                                                                                  : retryable;
}

uint64_t _ITM_getTransactionId() {
  using namespace tmsched::itm;
  tmsched::stm::descriptor* const tx = running_or_null();
  if (tx == nullptr) return no_transaction;
  for (size_t depth = tx->levels.depth() + 1; depth-- > 0;) {
    tmsched::stm::level& level = tx->levels.at(depth);
    if (level.unwind != unwind) continue;
    uint64_t& id = state_of(level).id;
    if (id == 0) id = next_id.fetch_add(1, std::memory_order_relaxed);
    return id;
  }
  return no_transaction;
}

void _ITM_addUserCommitAction(void (*action)(void*), uint64_t resuming, void* argument) {
  if (resuming != no_transaction) {
    tmsched_detail_fatal("_ITM_addUserCommitAction takes only _ITM_noTransactionId");
  }
  tmsched_tx_on_commit(transaction_for_action(), action, argument);
}

void _ITM_addUserUndoAction(void (*action)(void*), void* argument) {
  tmsched_tx_on_abort(transaction_for_action(), action, argument);
}

// To ignore it would let a rollback write to memory that the program has given away.
void _ITM_dropReferences(void* /*address*/, size_t /*size*/) {
  tmsched_detail_fatal("_ITM_dropReferences is not supported, as in GCC's libitm");
}

[[noreturn]] void _ITM_error(const void* /*location*/, int code) {
  char message[64];
  (void)snprintf(message, sizeof message, "the program called _ITM_error with code %d", code);
  tmsched_detail_fatal(message);
}
}

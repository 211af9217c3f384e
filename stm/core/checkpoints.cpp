// SPDX-License-Identifier: MIT
// The end of transactions that began with a setjmp.
#include "libtmsched/platform/messages.hpp"
#include "stm/core/drop_ins.hpp"
#include "stm/core/failure.hpp"

using namespace tmsched;
using namespace tmsched::stm;

namespace {

enum : int { restarted = 1, cancelled = 2 };

}  // namespace

void stm::unwind_to_checkpoint(tmsched_tx* raw) {
  level& target = *of(raw).top;
  longjmp(target.checkpoint.jump, tmsched_detail_rerun(raw) ? restarted : cancelled);
}

void stm::restart_at_checkpoint(tmsched_tx* raw) {
  tmsched_detail_rerun(raw);
  longjmp(of(raw).top->checkpoint.jump, restarted);
}

void tmsched_tx_cancel(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  check_usable(tx);
  if (tx.top->unwind != unwind_to_checkpoint) {
    fatal("tmsched_tx_cancel in a transaction that TMSCHED_TX_BEGIN did not begin");
  }
  level& target = *tx.top;
  tmsched_detail_try_cancel(raw, false);
  longjmp(target.checkpoint.jump, cancelled);
}

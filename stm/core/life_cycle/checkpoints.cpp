// SPDX-License-Identifier: MIT
#include "stm/core/life_cycle/checkpoints.hpp"

#include "libtmsched/platform/messages.hpp"
#include "stm/core/life_cycle/drop_ins.hpp"
#include "stm/core/transaction/failure.hpp"

using namespace tmsched;
using namespace tmsched::stm;

namespace {

enum : int { restarted = 1, cancelled = 2 };

}  // namespace

void stm::unwind_to_checkpoint(tmsched_tx* raw) {
  level& target = of(raw).levels.top();
  longjmp(target.checkpoint.jump, tmsched_private_rerun(raw) ? restarted : cancelled);
}

void stm::restart_at_checkpoint(tmsched_tx* raw) {
  tmsched_private_rerun(raw);
  longjmp(of(raw).levels.top().checkpoint.jump, restarted);
}

void tmsched_tx_cancel(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  check_usable(tx);
  if (tx.levels.top().unwind != unwind_to_checkpoint) {
    fatal("tmsched_tx_cancel in a transaction that TMSCHED_TX_BEGIN did not begin");
  }
  level& target = tx.levels.top();
  tmsched_detail_try_cancel(raw, false);
  longjmp(target.checkpoint.jump, cancelled);
}

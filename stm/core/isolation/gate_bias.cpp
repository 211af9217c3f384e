// SPDX-License-Identifier: MIT
#include "stm/core/isolation/gate_bias.hpp"

#include "libtmsched/platform/fence.hpp"

namespace tmsched::stm::gate {

void bias(participant& tx) {
  if (platform::fences_are_symmetric()) {
    tx.at_gate.withdraw_unfenced_pass();
    tx.at_gate.note_always_fenced();
  }
  tx.at_gate.note_biased();
  word.store(tx.self.id);
}

void release(participant& tx) {
  state own = tx.self.id;
  tx.at_gate.count_on_bias(false);
  word.compare_exchange_strong(own, open);
}

void fence_owner(participant& holder) {
  if (holder.self.is_fenced_by_absence()) return;
  if (platform::heavy_fence() || holder.at_gate.is_always_fenced()) return;
  holder.at_gate.withdraw_unfenced_pass();
  platform::outwait_unfenced_stores();
  holder.at_gate.note_always_fenced();
}

}  // namespace tmsched::stm::gate

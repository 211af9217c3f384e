// SPDX-License-Identifier: MIT
#include "stm/core/transaction/descriptor.hpp"

#include <unistd.h>

#include "libtmsched/runtime.hpp"
#include "stm/core/isolation/managers.hpp"

namespace tmsched::stm {

descriptor::descriptor(context& owner) : participant(owner) {
  levels.outermost().manager = process_manager;
}

void descriptor::forget_transaction() {
  if (!self.alone) at_gate.count_on_bias(false);
  past = {};
  levels.outermost().flags = 0;
  levels.outermost().manager = process_manager;
  contention.timestamp.store(0, relaxed);
  contention.karma.store(0, relaxed);
  contention.aborts.store(0, relaxed);
  at_gate.demand_patience(0);
  if (is_in_background()) set_in_background(false);
  allow_stores();
  loads.close();
  watching.pass_batons();
  alarms.clear();
  forecast.tick();
  if (forecast.is_running()) self.recall();  // the fastest begin does not anticipate_retry()
  unusual_ = trim_.is_running() || !unfreed.empty() || forecast.is_running();
}

void descriptor::free_logs() {
  release_logs();
  actions.release_memory();
  unfreed.release_memory();
  levels.release_memory();
  watching.release_memory();
  trim_.stop();
  note_log_size(actions.capacity_bytes());  // if this transaction was a handler's
}

descriptor& adopt() {
  context& self = runtime::self();
  if (self.stm_state == nullptr) {
    tmsched_tx* const fresh = new descriptor(self);
    __atomic_store_n(&self.stm_state, fresh, __ATOMIC_RELEASE);
  }
  of(self)->set_thread(gettid());
  tmsched_private_running.stm_state = self.stm_state;
  return *of(self);
}

}  // namespace tmsched::stm

// SPDX-License-Identifier: MIT
#include "stm/core/descriptor.hpp"

#include <unistd.h>

#include "libtmsched/runtime.hpp"
#include "stm/core/managers.hpp"

namespace tmsched::stm {

descriptor::descriptor(context& owner)
    : tmsched_tx{}, self(owner), write_tag(owner.id < unused_tag ? owner.id : nobody_tag) {
  tag = owner.id < unused_tag ? owner.id : unused_tag;
  locks = lock_table;
  outermost.manager = process_manager;
  standing.id = owner.id;
  standing.random = random_bits(owner.random.next());
  choose_algorithm(*this, process_algorithm);
}

void choose_algorithm(descriptor& tx, algorithm chosen) {
  tx.algorithm_.store(chosen, relaxed);
  tx.plain_stores = chosen == algorithm::write_through && lock_addresses == nullptr;
}

descriptor& adopt() {
  context& self = runtime::self();
  if (self.stm_state == nullptr) {
    __atomic_store_n(&self.stm_state, new descriptor(self), __ATOMIC_RELEASE);
  }
  of(self)->thread.store(gettid(), relaxed);
  tmsched_detail_running.stm_state = self.stm_state;
  return *of(self);
}

}  // namespace tmsched::stm

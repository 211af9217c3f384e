// SPDX-License-Identifier: MIT
// Memory that commits have freed without waiting for its readers. Only calls of free(3) are put
// off like this: any other function may belong to a plug-in that is about to be unloaded.
#pragma once

#include "stm/core/transaction/action_log.hpp"

namespace tmsched::stm {

class limbo {
 public:
  bool empty() const { return blocks_.empty(); }

  // False if `retired` must be done now.
  bool admit(const action& retired);

  // Once no running transaction can reach any of it.
  void free_all();

  void release_memory() { blocks_.shrink(); }

 private:
  log_array<void*> blocks_;
  size_t bytes_ = 0;
};

}  // namespace tmsched::stm

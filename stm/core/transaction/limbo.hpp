// SPDX-License-Identifier: MIT
// A context's limbo list: blocks that its commits have freed, but that doomed attempts may still
// read. life_cycle/handlers.cpp puts them here to spare a wait for those attempts, and frees them
// after the next commit that has waited. The list is bounded in blocks and in bytes.
//
// Only calls of free(3) are put off like this: any other function may belong to a plug-in that is
// about to be unloaded. Only the owning context uses the list.
#pragma once

#include "stm/core/transaction/action_log.hpp"

namespace tmsched::stm {

class limbo {
 public:
  bool empty() const { return blocks_.empty(); }

  // Takes the block over. If it returns false, the caller must wait for readers and run `retired`
  // itself.
  bool admit(const action& retired);

  // Once no running transaction can reach any of it.
  void free_all();

  void release_memory() { blocks_.shrink(); }

 private:
  log_array<void*> blocks_;
  size_t bytes_ = 0;
};

}  // namespace tmsched::stm

// SPDX-License-Identifier: MIT
// Where contexts sleep until a lock or a countdown changes. The places lie outside those objects,
// so one may be destroyed while the thread that last changed it is still waking others.
#pragma once

#include <atomic>

#include "libtmsched/context/context.hpp"
#include "libtmsched/wait/wait.hpp"
#include "libtmsched/wait/wake_list.hpp"

namespace tmsched::sync {

// Shared by all objects whose addresses hash alike.
class alignas(cache_line) parking {
 public:
  static parking& of(const void* object);

  // After a sequentially consistent store that may end a wait.
  void announce();
  uint64_t announcements() const { return announcements_.load(); }

  // `what.ready` reads with sequential consistency. Returns whether it came true.
  bool wait(context& self, wait::request what);
  void wait_for_more_than(context& self, uint64_t seen);

 private:
  std::atomic<uint64_t> announcements_{0};
  std::atomic<bool> has_sleepers_{false};
  wait::wake_list sleepers_;
};

// Before a wait outside any transaction: those that it waits for may need its turn or the gate.
void step_aside(context& self);

// Stops the program, naming `what`, if the caller is in a transaction.
void require_no_transaction(const char* what);

}  // namespace tmsched::sync

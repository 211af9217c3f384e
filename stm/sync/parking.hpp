// SPDX-License-Identifier: MIT
// A parking lot: where contexts sleep until an elided lock or a countdown changes. The wait queues
// lie in a hash table outside those objects, so an object may be destroyed while the thread that
// last changed it is still waking others.
//
// No wake-up is lost. A waker changes the object and then tests `has_sleepers_`; a sleeper sets
// `has_sleepers_` and then tests its condition once more. All four are sequentially consistent.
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

  // Wakes all sleepers. Call it after a sequentially consistent store that may end a wait.
  void announce();
  uint64_t announcements() const { return announcements_.load(); }

  // `what.ready` reads with sequential consistency. Returns whether it came true.
  bool wait(context& self, wait::request what);
  // Waits until announcements() differs from `seen`.
  void wait_for_more_than(context& self, uint64_t seen);

 private:
  std::atomic<uint64_t> announcements_{0};
  std::atomic<bool> has_sleepers_{false};
  wait::wake_list sleepers_;
};

// Gives up the context's admission by the scheduler, and its bias of the gate, before a wait
// outside any transaction. The threads that it waits for may need them.
void step_aside(context& self);

// Stops the program, naming `what`, if the caller is in a transaction.
void require_no_transaction(const char* what);

}  // namespace tmsched::sync

// SPDX-License-Identifier: MIT
// The events of transactions, waits and locks, for statistics and traces. A process has at most one
// observer, which all contexts call at once. Without one, events cost the fast path nothing.
#pragma once

#include <cstddef>
#include <cstdint>

#include "libtmsched/platform/clock.hpp"

namespace tmsched::observe {

enum class cause : uint8_t {
  locked,       // met another transaction's lock
  validation,   // something that it had read changed
  killed,       // by another transaction's contention manager
  displaced,    // ran alone for too long while others waited
  irrevocable,  // restarts in order to become irrevocable
  restarted,    // at its own request
  foreign,      // reported by another STM
  no_memory,    // a log could not grow
};
inline constexpr size_t causes = static_cast<size_t>(cause::no_memory) + 1;

enum class outcome : uint8_t { committed, cancelled, retrying };

// What a lock has cost: a wait that has just ended, or preemptions while it was held.
struct lock_use {
  const void* lock = nullptr;  // null for a wait on something else
  const void* caller = nullptr;
  uint64_t waits = 0, wait_ns = 0, preemptions = 0;
};

// Each call is made by the context that `id` names; ids are small and are used again.
class observer {
 public:
  virtual ~observer() = default;
  virtual void began(uint32_t id, uintptr_t site, const char* name) = 0;
  virtual void aborted(uint32_t id, cause why, uint32_t enemy, const void* address) = 0;
  virtual void ended(uint32_t id, outcome how) = 0;
  virtual void waited(uint32_t id, nanos start, nanos end) = 0;
  virtual void left_section(uint32_t /*id*/) {}  // one that is not a transaction's
  virtual void used_lock(uint32_t /*id*/, const lock_use& /*use*/) {}
  // The attempt is about to use memory that belongs to the container at `whole`.
  virtual void reached_part(uint32_t /*id*/, const void* /*whole*/, const void* /*part*/,
                            size_t /*size*/) {}
  // The context now serves a new thread or fiber.
  virtual void changed_hands(uint32_t /*id*/, bool /*to_fiber*/) {}
  virtual void found_module() {}  // by any thread
  virtual void fell_back(const char* /*what*/) {}
};

// Set before the first thread attaches, or never.
inline observer* current = nullptr;

// Tells `tmsched run --stats` that something stood in for what the machine lacks. `what` is a
// string literal of one line; repeats are shown once.
inline void fell_back(const char* what) {
  if (current != nullptr) current->fell_back(what);
}

}  // namespace tmsched::observe

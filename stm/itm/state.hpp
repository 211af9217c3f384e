// SPDX-License-Identifier: MIT
// What the front end for `gcc -fgnu-tm` keeps for a transaction. It lies in the `checkpoint` bytes
// of the core's nesting level and not in a thread-local, so it moves with a fiber.
#pragma once

#include "stm/core/life_cycle/drop_ins.hpp"
#include "stm/itm/checkpoint.hpp"

#pragma GCC visibility push(hidden)

namespace tmsched::itm {

struct [[gnu::may_alias]] transaction {
  uint32_t flattened;  // nested transactions under way that cannot cancel, and so have no level
  uint32_t catches;    // handlers that its instrumented code has entered and not left
  uint64_t id;         // 0 until it is asked for
  bool undoable;       // all of its stores have gone through barriers

  // The rest is not set if the transaction runs uninstrumented from the start.
  uint32_t properties;
  unsigned uncaught;  // exceptions in flight when it began
  registers caller;
};
static_assert(offsetof(transaction, undoable) < 3 * sizeof(uintptr_t));  // see drop_ins.hpp
static_assert(sizeof(transaction) <= sizeof(stm::level::checkpoint));

inline transaction& state_of(stm::level& level) {
  return *reinterpret_cast<transaction*>(&level.checkpoint);
}

// For instrumented code, which only runs inside a transaction of this front end.
inline stm::descriptor& running() { return *stm::current_or_null(); }

// Null outside a transaction of any front end.
inline stm::descriptor* running_or_null() {
  stm::descriptor* const tx = stm::current_or_null();
  return tx != nullptr && tx->mode() != stm::mode::idle ? tx : nullptr;
}

}  // namespace tmsched::itm

#pragma GCC visibility pop

// SPDX-License-Identifier: MIT
// All contexts that the process has ever had, by id. Ids are dense from 1, and a context is never
// freed, so whatever find() has returned stays valid.
//
// Threads and fibers take a context when they attach, and give it back when they end. A mutex
// orders those two. The readers take no lock: a new context is stored before the release of the
// last id, which they acquire. A fork may copy the directory at any moment.
#pragma once

#include <cstdint>

#include "libtmsched/context/context.hpp"

namespace tmsched::directory {

// Linux allows no more threads than this in a whole system.
inline constexpr unsigned id_bits = 22;

// A context that is not in use, made by `make` now or for an earlier thread or fiber.
using maker = context* (*)(uint32_t id);
context& take(maker make);
// Allocates nothing.
void give_back(context& left, maker made_by);

// Every id from 1 to this has a context, in use or not.
uint32_t last_id();

// Null for an id that was never given out, such as 0.
context* find(uint32_t id);

template <class Visit>
void for_each(Visit visit) {
  for (uint32_t id = 1, last = last_id(); id <= last; ++id) visit(*find(id));
}

}  // namespace tmsched::directory

// SPDX-License-Identifier: MIT
#pragma once

#include <cstdint>

namespace tmsched::tools {

// Work that touches no memory: a dependent chain of about five cycles a round.
inline uint64_t compute(uint64_t value, uint32_t rounds) {
  for (; rounds > 0; --rounds) value = (value ^ (value >> 29)) * 0xBF58476D1CE4E5B9;
  return value;
}

// Keeps the compiler from dropping or moving the work that led to a value.
inline void keep(uint64_t value) { asm volatile("" : : "r"(value) : "memory"); }

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
// The names that the program has given to ranges of its memory. Kept only during a recording.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace tmsched::observe::names {

// Removes the names of all ranges that overlap this one first. `name` may be null.
void set(uintptr_t start, size_t size, const char* name);

struct named_byte {
  std::string name;
  size_t offset;
};
std::optional<named_byte> find(uintptr_t address);

}  // namespace tmsched::observe::names

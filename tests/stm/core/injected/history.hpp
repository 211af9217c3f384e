// SPDX-License-Identifier: MIT
// What some threads' attempts read and wrote, and whether that is opaque: whether all attempts,
// aborted ones too, fit one serial order that keeps to real time, in which each read gives the
// value of the last committed write (Guerraoui and Kapalka).
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace tmsched::test {

inline constexpr size_t history_bytes = 128;  // of the shared memory, which starts as zeros

// All times come from one counter.
struct step {
  enum class kind : uint8_t { read, write, undo } what;
  size_t offset = 0;
  size_t size = 0;     // at most 8
  uint64_t value = 0;  // for `undo`: the index of the first step whose write is undone
  uint64_t time = 0;   // after it returned
};

struct attempt {
  uint64_t began = 0;
  uint64_t body_ended = 0;  // nobody may see its writes before this
  uint64_t ended = 0;
  bool committed = false;
  std::vector<step> steps;
};

// For each thread, its attempts in order.
using history = std::vector<std::vector<attempt>>;

bool is_opaque(const history& events);
std::string describe(const history& events);

}  // namespace tmsched::test

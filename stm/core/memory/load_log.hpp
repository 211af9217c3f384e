// SPDX-License-Identifier: MIT
// The words that an attempt has loaded, and the values that it saw: what a sleeper in retry watches
// (isolation/watch.hpp). Only an attempt that may retry keeps this log, since each of its loads
// must then go through the library. Only the owning context uses it.
#pragma once

#include <cstdint>
#include <span>

#include "stm/core/memory/log_array.hpp"

namespace tmsched::stm {

// Some bytes of an aligned word.
struct word_part {
  uintptr_t word;  // an address that is a multiple of 8
  uint64_t mask;   // all ones in each of the bytes
  uint64_t value;  // zero in the others
};

class load_log {
 public:
  struct entry : word_part {
    size_t order;  // lower for an earlier load
  };

  // While the log is open, the read set's inline limit must stay 0, so that no load bypasses it.
  // open() also empties the log.
  bool is_open() const { return open_; }
  void open();
  void close() { open_ = false; }

  // `size` is 1, 2, 4 or 8, and `address` a multiple of it.
  void add(const void* address, uint64_t value, size_t size);

  // False if there were too many words, or no memory for them.
  bool is_complete() const { return complete_; }
  bool empty() const { return complete_ && entries_.empty(); }

  // One entry for each word. Each byte has the value of its first load: a later one differs only
  // by a store of the attempt's own.
  std::span<const entry> distinct_words();

  size_t capacity_bytes() const { return entries_.capacity_bytes(); }
  void release_memory();

 private:
  bool make_room();

  bool open_ = false;
  bool complete_ = true;
  size_t loads_ = 0;
  log_array<entry> entries_;
};

}  // namespace tmsched::stm

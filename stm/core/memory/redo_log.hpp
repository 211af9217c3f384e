// SPDX-License-Identifier: MIT
// The redo log: the stores that write-back and commit-time transactions buffer until they commit.
// It is an array of aligned words with a hash index, through which loads find the attempt's own
// stores.
//
// Invariant: a word's newest entry holds all that the attempt has stored to it. A nested
// transaction copies its parent's entry instead of changing it, so that truncating the log undoes
// it.
//
// Only the owning context uses the log, and the child of a fork once the owner is gone.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "libtmsched/platform/process/private_memory.hpp"
#include "stm/core/memory/log_array.hpp"

namespace tmsched::stm {

// Accesses are 1, 2, 4 or 8 bytes, aligned to their size.
class redo_log {
 public:
  struct entry {
    uintptr_t word;  // an address that is a multiple of 8
    uint64_t value;
    uint64_t mask;   // all ones in each byte that was stored
    uint32_t older;  // the next in its bucket, counted from 1
  };

  // What the log holds of an access, shifted to its first byte.
  struct bytes {
    uint64_t value = 0;
    uint64_t mask = 0;
  };

  static uint64_t mask_of(size_t size) { return ~uint64_t{0} >> (64 - 8 * size); }

  // Leaves the first `frozen` entries as they are, so that truncate(frozen) undoes the store.
  // False, with nothing stored, if there is no memory.
  [[nodiscard]] bool store(void* address, uint64_t value, size_t size, size_t frozen);
  bytes find(const void* address, size_t size) const;

  // Stores no byte that the transaction did not.
  void write_back();

  // For the child of a fork, which finishes the commit of a thread that is gone.
  bool was_writing_back() const { return writing_back_; }
  void write_back_within(platform::memory_part part) const;

  // The locks that cover the entries, valid until the log changes. Empty if there is no memory.
  std::span<const uintptr_t> list_locks();

  void truncate(size_t size);
  // Frees the log's memory. The log must be empty.
  void shrink();
  size_t size() const { return entries_.size(); }
  bool empty() const { return entries_.empty(); }
  std::span<const entry> entries() const { return entries_; }

 private:
  size_t bucket_of(uintptr_t word) const;
  uint32_t newest(uintptr_t word) const;
  bool grow();

  log_array<entry> entries_;
  log_array<uint32_t> buckets_;  // the newest entry of each, counted from 1
  log_array<uintptr_t> locks_;
  bool writing_back_ = false;
};

}  // namespace tmsched::stm

// SPDX-License-Identifier: MIT
// The first of the three layers of a transaction descriptor: the mode in which the attempt accesses
// memory, and its read set, locks and logs. isolation/participant.hpp and
// transaction/descriptor.hpp add the others, and code is given only the layer that it needs.
//
// There is one descriptor for each *context*, which is a thread or a fiber. An *attempt* is one run
// of a transaction's body; its number is the context's `activity`, which is odd while it runs.
//
// Only the owning context writes these fields, apart from the read set's inline limit. Others may
// read the atomic ones, which are relaxed unless the caller names an order.
#pragma once

#include <cstddef>

#include "libtmsched/context/context.hpp"
#include "stm/core/memory/load_log.hpp"
#include "stm/core/memory/lock_set.hpp"
#include "stm/core/memory/read_set.hpp"
#include "stm/core/memory/redo_log.hpp"
#include "stm/core/memory/undo_log.hpp"

namespace tmsched::stm {

enum class algorithm : uint8_t { write_through, write_back, commit_time };
inline algorithm process_algorithm = algorithm::write_through;

enum class mode : uint8_t {
  idle,
  speculative,
  alone,           // serial mode: holds the gate, and needs only an undo log
  uninstrumented,  // serial mode without barriers, so its stores cannot be undone
};

// Programs have the places of `undo` and `reads` compiled in.
class workspace : public tmsched_tx {
 public:
  explicit workspace(context& owner) : tmsched_tx{}, self(owner), reads(owner.id), locks(owner.id) {
    choose_algorithm(process_algorithm);
  }

  uint64_t attempt() const { return self.activity.load(relaxed); }

  stm::mode mode(std::memory_order order = relaxed) const { return mode_.load(order); }
  void set_mode(stm::mode next, std::memory_order order = relaxed) { mode_.store(next, order); }
  bool is_alone() const { return mode() >= mode::alone; }

  stm::algorithm algorithm() const { return algorithm_.load(relaxed); }
  // Between attempts.
  void choose_algorithm(stm::algorithm chosen) {
    algorithm_.store(chosen, relaxed);
    stores_plainly_ = chosen == algorithm::write_through && lock_addresses == nullptr;
  }
  // Whether the store's fast path applies: write-through, and no recording of addresses.
  bool stores_plainly() const { return stores_plainly_; }

  // The words that this attempt has stored speculatively. Another thread gets an estimate.
  uint64_t stores() const { return stores_.load(relaxed); }
  uint64_t accesses() const { return reads.size() + stores(); }
  void count_stores(uint64_t words) { stores_.store(stores() + words, relaxed); }

  void clear_speculation() {
    reads.clear();
    locks.clear();
    stores_.store(0, relaxed);
    if (algorithm() != algorithm::write_through) redo.truncate(0);
  }

  // At the start of an attempt.
  void log_loads() {
    loads.open();
    reads.set_inline_limit(0);
  }

  // Between attempts.
  void release_logs() {
    undo.release();
    reads.release();
    locks.release_memory();
    redo.shrink();
    loads.release_memory();
  }

  undo_log undo;
  context& self;

 private:
  std::atomic<stm::mode> mode_{mode::idle};
  std::atomic<stm::algorithm> algorithm_;
  bool stores_plainly_ = false;
  std::atomic<uint64_t> stores_{0};

 public:
  read_set reads;
  lock_set locks;
  redo_log redo;
  load_log loads;
};

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Winvalid-offsetof"
static_assert(offsetof(workspace, undo) == TMSCHED_UNDO_LOG_OFFSET);
static_assert(offsetof(workspace, reads) == TMSCHED_READS_OFFSET);
#pragma GCC diagnostic pop

}  // namespace tmsched::stm

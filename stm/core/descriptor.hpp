// SPDX-License-Identifier: MIT
// All that the STM keeps for one context. Like the context, it is never freed.
#pragma once

#include <tmsched/detail/front_end.h>

#include <atomic>
#include <bitset>
#include <csetjmp>
#include <memory>
#include <span>

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/context/context.hpp"
#include "libtmsched/wait/wake_list.hpp"
#include "stm/core/lock_table.hpp"
#include "stm/core/log_array.hpp"
#include "stm/core/manager.hpp"
#include "stm/core/redo_log.hpp"

namespace tmsched::stm {

inline constexpr auto relaxed = std::memory_order_relaxed;

enum class algorithm : uint8_t { write_through, write_back, commit_time };
inline algorithm process_algorithm = algorithm::write_through;

enum class mode : uint8_t {
  idle,
  speculative,
  alone,   // behind the gate: stores in place with an undo log, and nothing else
  opaque,  // alone, and without even that
};

// One transaction of a nest.
struct level {
  void (*unwind)(tmsched_tx*) = nullptr;
  uintptr_t boundary = 0;  // stack below this dies with the attempt
  uint32_t flags = 0;
  const tmsched_manager* manager = nullptr;
  // The sizes of the logs when it began.
  size_t undo_mark = 0, redo_mark = 0, action_mark = 0;
  // The front end's. Still there after the level ends, until the next begin.
  union {
    jmp_buf jump;
    uintptr_t words[24];
  } checkpoint = {};
};

// What a transaction carries from one attempt to the next.
struct history {
  const char* name = nullptr;
  uint32_t failures = 0;       // since it last slept or was displaced
  uint32_t displacements = 0;  // from serial attempts
  uint32_t shortages = 0;      // of memory
  bool serial = false;         // the next attempt runs alone, whatever the scheduler says
  bool irrevocable = false;
  bool must_speculate = false;  // unless serial
  nanos first_timed_retry = 0;
  const tmsched_manager* consulted = nullptr;
};

// Why the attempt is being unwound.
struct failure {
  enum class kind : uint8_t {
    none,
    restart,
    retry,  // and sleep until something changes
    no_memory,
    branch,  // only back to the or_else at `depth`
  } what = kind::none;
  policy::conflict conflict{};
  const tmsched_manager* manager = nullptr;
  const uint64_t* lock = nullptr;  // that another held, with `word`
  uint64_t word = 0;
  size_t depth = 0;
  int exceptions = 0;  // in flight before the unwinding began
};

// Exactly one of the two is called, if it is not null.
struct action {
  void (*committed)(void*);
  void (*aborted)(void*);
  void* argument;
  bool retires;  // `committed` must wait until no other transaction can touch `argument`
};

// Room that is kept for the actions which are added while an attempt is being unwound.
inline constexpr size_t spare_actions = 8;

// The stripes that a sleeping retry waits for, by their lock's index.
using watch_filter = std::bitset<4096>;

struct alignas(cache_line) descriptor : tmsched_tx {
  explicit descriptor(context& owner);

  uint64_t attempt() const { return self.activity.load(relaxed); }
  stm::mode mode() const { return mode_.load(relaxed); }
  stm::algorithm algorithm() const { return algorithm_.load(relaxed); }
  bool is_alone() const { return mode() >= mode::alone; }
  bool has_failed() const { return failed.what != failure::kind::none; }
  bool has_flag(uint32_t flag) const { return (outermost.flags & flag) != 0; }
  size_t undo_size() const { return static_cast<size_t>(undo_top - undo_begin); }
  uint64_t* lock_for(const void* address) const {
    return locks + tmsched_detail_lock_index(address);
  }
  void set_limit(uint64_t value) { __atomic_store_n(&limit, value, __ATOMIC_RELAXED); }
  void set_undo_top(tmsched_undo* entry) { __atomic_store_n(&undo_top, entry, __ATOMIC_RELEASE); }
  void set_reads_top(uintptr_t entry) { __atomic_store_n(&reads_top, entry, __ATOMIC_RELEASE); }

  // Others may read these two. `reads_size` is then an estimate.
  size_t reads_size() const {
    const uintptr_t top_now = __atomic_load_n(&reads_top, __ATOMIC_RELAXED);
    const auto begin = reinterpret_cast<uintptr_t>(reads_begin.load(relaxed));
    return top_now > begin ? std::min((top_now - begin) / sizeof(uintptr_t), 4 * lock_count) : 0;
  }
  uint64_t accesses() const { return reads_size() + stores.load(relaxed); }

  std::atomic<stm::mode> mode_{mode::idle};
  std::atomic<stm::algorithm> algorithm_{process_algorithm};
  bool unusual = false;     // the commit has more to do than end the attempt
  bool plain_stores;        // write-through, and nobody wants to hear of stores
  bool holds_gate = false;  // as a plain lock, until the attempt ends

  context& self;
  level* top = &outermost;
  tmsched_undo* undo_begin = nullptr;
  std::atomic<uintptr_t*> reads_begin{nullptr};
  uint64_t lock_word = 0;           // what this attempt's locks hold
  uint64_t membership = 0;          // presence::membership when the attempt began
  log_array<uintptr_t> owned;       // addresses of the locks that it holds
  std::atomic<uint64_t> stores{0};  // speculative ones of this attempt
  history past;
  level outermost;

  // Read or written by other threads.
  alignas(cache_line) std::atomic<uint64_t> snapshot{1};
  std::atomic<uint64_t> requests{0};  // see requests.hpp
  std::atomic<uint64_t> fate{0};      // 2·attempt once sealed, 2·attempt + 1 once killed
  std::atomic<uint32_t> killer{0};
  std::atomic<bool> has_sleepers{false};
  std::atomic<bool> present{false};
  std::atomic<bool> in_background{false};
  std::atomic<bool> woken{true};          // false while it watches for a retry
  std::atomic<bool> fences_loads{false};  // for good, once there are no heavy fences
  std::atomic<pid_t> thread{0};           // the one that it first ran on
  std::atomic<uint64_t> answered_in{0};   // the last attempt that revalidated on request
  std::atomic<uint64_t> seen_idle_at{0};
  std::atomic<nanos> serial_patience{0};  // see gate.cpp; 0 unless the attempt is serial

  alignas(cache_line) const uint64_t write_tag;
  uint64_t quiescent_until = 1;  // no commit before this time can still doom anybody unnoticed
  uint64_t quiescences = 0;
  uint64_t revalidated = 0;  // entries of the read set, in this attempt
  uintptr_t undo_capacity_end = 0;
  // While the undo log moves, its last place. For the child of a fork.
  std::atomic<const std::span<const tmsched_undo>*> undo_before_move{nullptr};
  uint32_t commits_until_trim = 0;
  bool writing_back = false;       // for the child of a fork
  bool in_nested_handler = false;  // of a nested transaction's abort
  nanos wake_by = never;           // the earliest time-out that this attempt has asked for
  size_t depth = 0;                // 0 in an outermost transaction
  log_array<uint64_t> displaced;   // the versions that `owned` replaced; not for write-through
  redo_log redo;
  log_array<uintptr_t> to_lock;  // commit-time: the redo log's locks, for the scheduler to see
  log_array<action, 2 * spare_actions> actions;
  log_array<void*> limbo;  // to be freed, after commits that did not wait for readers
  size_t limbo_bytes = 0;
  log_array<level*> nested;
  std::unique_ptr<watch_filter> watched;
  failure failed;
  contender standing;
  wait::wake_list sleepers;  // to be woken when the attempt ends or revalidates
};

inline descriptor& of(tmsched_tx* raw) { return *static_cast<descriptor*>(raw); }

// Null if the context has never run a transaction.
inline descriptor* of(const context& owner) {
  return static_cast<descriptor*>(__atomic_load_n(&owner.stm_state, __ATOMIC_ACQUIRE));
}

// The calling context's, or null if it has not run a transaction yet.
inline descriptor* current_or_null() {
  return static_cast<descriptor*>(tmsched_detail_running.stm_state);
}

// Attaches the thread if need be.
descriptor& adopt();

inline descriptor& current() {
  descriptor* const tx = current_or_null();
  return tx != nullptr ? *tx : adopt();
}

// After a change of `top` or of its flags.
inline void allow_stores(descriptor& tx) {
  tx.undo_end = (tx.top->flags & TMSCHED_TX_READ_ONLY) != 0 ? 0 : tx.undo_capacity_end;
}

void choose_algorithm(descriptor& tx, algorithm chosen);

}  // namespace tmsched::stm

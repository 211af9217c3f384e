// SPDX-License-Identifier: MIT
// What the TinySTM front end keeps for a thread, between stm_init_thread and stm_exit_thread: the
// `stm_tx` of its interface, on top of the core's descriptor. Only that thread uses it, and fibers
// cannot. Nesting is flat, so the core sees one transaction.
#pragma once

#include <tmsched/tinystm/stm.h>

#include <array>
#include <climits>

#include "stm/core/life_cycle/drop_ins.hpp"

namespace tmsched::tinystm {

inline constexpr int max_specifics = 16;

enum class status : uint8_t {
  idle,
  active,
  aborted,    // and not restarted
  suspended,  // restarted, but the next attempt begins only with its first access
};

enum class irrevocability : uint8_t { none, instrumented, serial };

struct callback {
  void (*function)(void*);
  void* argument;
};

// TinySTM's STM_ABORT_* reasons have the index of their kind in bits 8 to 11.
constexpr size_t kind_of(int reason) { return reason >> 8 & 0xF; }

struct statistics {
  unsigned long commits = 0, aborts = 0;
  unsigned long retries = 0;  // since the last commit
  unsigned long min_retries = ULONG_MAX, max_retries = 0;
  unsigned long aborted_once = 0, aborted_twice = 0;  // transactions, at least that often
  std::array<unsigned long, 16> aborts_by_kind{};
};

}  // namespace tmsched::tinystm

struct stm_tx : tmsched::stm::in_runtime_heap {
  explicit stm_tx(tmsched::stm::descriptor& descriptor) : core(descriptor) {}

  tmsched::stm::descriptor& core;
  bool direct = false;   // active, and an access needs nothing but the core's barrier
  bool wrote = false;    // in any attempt
  bool guarded = false;  // inside try_step
  bool dated = false;    // the attempt has passed a timestamp to stm_set_extension
  tmsched::tinystm::status status = tmsched::tinystm::status::idle;
  tmsched::tinystm::irrevocability wanted = tmsched::tinystm::irrevocability::none;
  unsigned nesting = 0;
  stm_tx_attr_t attributes{};
  int reason = 0;  // of the abort under way, if this front end caused it
  uintptr_t site = 0, boundary = 0;
  stm_word_t newest_allowed = 0;  // a timestamp, for no_extend

  // This attempt's commit callbacks and frees. The core gets them at the commit.
  tmsched::stm::log_array<tmsched::tinystm::callback> on_commit;
  tmsched::stm::log_array<void*> freed;

  tmsched::tinystm::statistics counted;
  sigjmp_buf checkpoint{};
  std::array<void*, tmsched::tinystm::max_specifics> specifics{};
};

namespace tmsched::tinystm {

inline constinit thread_local stm_tx* this_thread = nullptr;

inline stm_tx& self() {
  if (this_thread == nullptr) [[unlikely]]
    tmsched_detail_fatal("a thread used TinySTM's interface without stm_init_thread");
  return *this_thread;
}

// For every transaction of this front end. A null manager is the process's.
inline std::atomic<uint32_t> begin_flags{TMSCHED_DETAIL_NO_PRIVATIZATION};
inline std::atomic<const tmsched_manager*> chosen_manager{nullptr};

}  // namespace tmsched::tinystm

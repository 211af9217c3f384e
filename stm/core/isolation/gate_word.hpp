// SPDX-License-Identifier: MIT
// The state of the gate (see gate.hpp), as far as the start and the end of an attempt need it.
#pragma once

#include <atomic>

#include "libtmsched/platform/clock.hpp"
#include "stm/core/memory/lock_table.hpp"

namespace tmsched::stm::gate {

// `open`; the owner's id, with `revoked` while it is being taken away; or, as a plain lock,
// `vacant` plus the holder's id if there is one. Only that holder changes it then.
inline constexpr uint32_t open = 0;
inline constexpr uint32_t revoked = 1U << 31;
inline constexpr uint32_t vacant = 1U << 30;
alignas(cache_line) inline std::atomic<uint32_t> word{open};

// One context's dealings with the gate.
class claim {
 public:
  explicit claim(uint32_t id) : unfenced_pass_(id) {}

  // The value of `word` that lets it pass with only a compiler barrier: its id, until heavy fences
  // are refused. Any thread may then withdraw it. The second is for once that has taken effect.
  uint32_t unfenced_pass() const { return unfenced_pass_.load(relaxed); }
  void withdraw_unfenced_pass() { unfenced_pass_.store(revoked | vacant); }
  void note_always_fenced() { always_fenced_.store(true); }
  bool is_always_fenced() const { return always_fenced_.load(); }

  // As a plain lock, until the attempt ends.
  bool is_locked() const { return locked_; }
  void note_locked() { locked_ = true; }
  void unlock_if_locked() {
    if (!locked_) [[likely]]
      return;
    locked_ = false;
    word.store(vacant, std::memory_order_release);
  }

  // How long others must bear with its attempt before they displace it. 0 unless that is serial.
  nanos patience() const { return patience_.load(relaxed); }
  void demand_patience(nanos length) {
    if (patience() != length) patience_.store(length, relaxed);
  }

 private:
  std::atomic<uint32_t> unfenced_pass_;
  std::atomic<bool> always_fenced_{false};
  bool locked_ = false;
  std::atomic<nanos> patience_{0};
};

}  // namespace tmsched::stm::gate

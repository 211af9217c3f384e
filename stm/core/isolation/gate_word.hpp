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
  bool locked_ = false;
  std::atomic<nanos> patience_{0};
};

}  // namespace tmsched::stm::gate

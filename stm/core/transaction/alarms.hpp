// SPDX-License-Identifier: MIT
// Alarms let something other than a commit, such as a std::stop_token, end a sleep in retry.
//
// An attempt adds them (life_cycle/retry.cpp), and they last until the sleep after it, or the
// transaction, is over. Any thread may ring one meanwhile. The ringer sets the alarm's flag and
// then tests for a sleeper; the sleeper announces its sleep and then tests the flags. All four
// steps are sequentially consistent, so one side sees the other.
#pragma once

#include <utility>

#include "stm/core/isolation/sleeper.hpp"

namespace tmsched::stm {

class alarm_list {
 public:
  alarm_list() = default;
  alarm_list(alarm_list&& other) noexcept : newest_(std::exchange(other.newest_, nullptr)) {}
  ~alarm_list() { clear(); }

  bool empty() const { return newest_ == nullptr; }

  // Returns `size` bytes for the caller's use, whose address names the alarm; or null if there is
  // no memory. clear() calls `destroy` on them.
  void* add(sleeper& owner, size_t size, void (*destroy)(void*));
  static void ring(void* name);

  // Call after sleeper::prepare_to_sleep().
  bool has_rung() const;

  void clear() {
    while (!empty()) remove_newest();
  }

 private:
  struct alarm;

  void remove_newest();

  alarm* newest_ = nullptr;
};

}  // namespace tmsched::stm

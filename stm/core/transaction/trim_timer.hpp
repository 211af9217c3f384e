// SPDX-License-Identifier: MIT
#pragma once

#include <cstddef>
#include <cstdint>

namespace tmsched::stm {

// Says when the logs that an unusually large transaction needed are to be given back.
class trim_timer {
 public:
  void note_log(size_t bytes) {
    if (bytes < large_bytes) return;
    commits_left_ = bytes >= huge_bytes || commits_left_ == 1 ? 1 : commits_to_keep_large;
  }

  bool is_running() const { return commits_left_ != 0; }

  // After each transaction. True if the time has come.
  bool tick() { return is_running() && --commits_left_ == 0; }
  void stop() { commits_left_ = 0; }

 private:
  // A large log is kept for some commits, in case it is needed again; a huge one is freed after its
  // own transaction. All three values are our choice.
  static constexpr size_t large_bytes = size_t{1} << 20;
  static constexpr size_t huge_bytes = size_t{32} << 20;
  static constexpr uint32_t commits_to_keep_large = 256;

  uint32_t commits_left_ = 0;
};

}  // namespace tmsched::stm

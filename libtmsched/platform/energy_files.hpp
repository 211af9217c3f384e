// SPDX-License-Identifier: MIT
// The open counter files of a set of zones, read together.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <span>

#include "libtmsched/platform/energy_zones.hpp"

struct io_uring;

namespace tmsched::platform {

class energy_files {
 public:
  // With `batched`, all files are read in one system call wherever io_uring is allowed. The kernel
  // then gives each calling thread helper threads, so it is not for a program's own threads.
  energy_files(std::span<const energy_zone> zones, bool batched);
  ~energy_files();
  energy_files(const energy_files&) = delete;
  energy_files& operator=(const energy_files&) = delete;

  // Microjoules, in the order of the zones; nothing for a file that could not be read.
  std::vector<std::optional<uint64_t>> read();

  bool batched() const { return ring_ != nullptr; }

 private:
  struct file {
    int descriptor;
    ssize_t length = 0;
    std::array<char, 32> text{};
  };

  bool read_batch();
  void close_ring();

  std::vector<file> files_;
  std::unique_ptr<io_uring> ring_;
};

}  // namespace tmsched::platform

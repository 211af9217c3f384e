// SPDX-License-Identifier: MIT
// The open counter files of a set of energy zones, read together. A file that the program has
// closed is opened again. Not thread-safe.
#pragma once

#include <pthread.h>

#include <array>
#include <memory>
#include <optional>
#include <span>

#include "libtmsched/platform/descriptor.hpp"
#include "libtmsched/platform/power/energy_zones.hpp"

namespace tmsched::platform {

class uring;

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
    std::string path;
    descriptor opened;
    int number = -1;  // as checked for this reading
    ssize_t length = 0;
    std::array<char, 32> text{};
  };

  bool confine_kernel_threads();
  bool read_batch();

  std::vector<file> files_;
  std::unique_ptr<uring> ring_;
  pthread_t last_reader_ = pthread_self();
};

}  // namespace tmsched::platform

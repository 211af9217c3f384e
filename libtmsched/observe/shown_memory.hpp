// SPDX-License-Identifier: MIT
// Memory that `tmsched top` and `tmsched stats` can read.
//
// It is a memfd, which they find by its name among a process's descriptors. So the kernel shows it
// to the process's owner and to root, and nothing is left behind however the process ends.
#pragma once

#include <cstddef>

#include "libtmsched/platform/descriptor.hpp"

namespace tmsched::observe {

// The caller orders all calls. They leave errno alone.
class shown_memory {
 public:
  constexpr shown_memory(const char* name, size_t bytes) : name_(name), bytes_(bytes) {}

  // Zeroed, made by the first call and mapped for good. Null if it cannot be had.
  void* get();

  // Whether the program has closed its descriptor.
  bool is_lost() const { return mapping_ != nullptr && !file_created_.is_named_by(file_number_); }

  // It stays mapped, but is no longer shown, and get() makes another.
  void abandon();

  // The parent's turns into zeroed private memory, and get() makes the child's own.
  void after_fork_in_child();

 private:
  const char* const name_;
  const size_t bytes_;
  bool tried_ = false;
  void* mapping_ = nullptr;
  int file_number_ = -1;
  platform::file_identity file_created_;
};

}  // namespace tmsched::observe

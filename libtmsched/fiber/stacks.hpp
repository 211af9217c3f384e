// SPDX-License-Identifier: MIT
// The fibers' stacks: one range of addresses, with an inaccessible guard under each stack. Only
// touched pages take memory. The kernel counts a stack and its guard as two mappings, so
// vm.max_map_count limits the number of fibers.
#pragma once

#include <cstddef>
#include <span>

namespace tmsched::fiber {

class stacks {
 public:
  static constexpr size_t default_bytes = 256 << 10;
  static constexpr size_t least_bytes = 32 << 10;

  stacks() = default;
  stacks(const stacks&) = delete;
  stacks& operator=(const stacks&) = delete;

  // Returns 0, or a negative errno value with the reason in tmsched_error().
  int map(unsigned count, size_t bytes_each);
  void unmap();

  unsigned count() const { return count_; }
  std::span<char> operator[](unsigned index) const;
  bool is_guard(const void* address) const;

 private:
  char* base_ = nullptr;
  size_t stride_ = 0;
  unsigned count_ = 0;
};

// While one lives, a fault in a guard of `watched` is explained before it ends the program.
// Does nothing in a program that handles SIGSEGV itself.
class overflow_notice {
 public:
  explicit overflow_notice(const stacks& watched);
  ~overflow_notice();
  overflow_notice(const overflow_notice&) = delete;
  overflow_notice& operator=(const overflow_notice&) = delete;
};

// Gives the calling thread a stack for signal handlers, which cannot run on a full one.
class signal_stack {
 public:
  signal_stack();
  ~signal_stack();
  signal_stack(const signal_stack&) = delete;
  signal_stack& operator=(const signal_stack&) = delete;

 private:
  char* memory_ = nullptr;
};

}  // namespace tmsched::fiber

// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/stacks.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdint>
#include <string>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/messages.hpp"

namespace tmsched::fiber {
namespace {

constexpr size_t guard_bytes = 64 << 10;  // the largest page; a large frame steps over a small one
constexpr size_t signal_stack_bytes = 256 << 10;

// The mappings that the program is left with, for its threads, libraries and malloc.
constexpr size_t spare_mappings = 1024;

size_t mapping_limit() {
  return platform::read_number_attribute("/proc/sys/vm/max_map_count").value_or(SIZE_MAX);
}

int refuse_mappings(unsigned count) {
  return fail(ENOMEM, std::to_string(count) + " fibers need " + std::to_string(2 * size_t{count}) +
                          " memory mappings for their stacks and guards, and vm.max_map_count "
                          "leaves too few: use fewer fibers, or raise it with sysctl");
}

std::atomic<const stacks*> watched_stacks{nullptr};

// SA_RESETHAND has restored the default action, which the signal gets once this returns.
void explain_fault(int signal, siginfo_t* fault, void*) {
  const stacks* const watched = watched_stacks.load();
  if (fault->si_code <= 0) {
    raise(signal);  // it was sent, so no instruction will fault again
  } else if (watched != nullptr && watched->is_guard(fault->si_addr)) {
    constexpr std::string_view message =
        "tmsched: a fiber overflowed its stack: give tmsched_luts_init a larger stack_bytes\n";
    [[maybe_unused]] const ssize_t written = ::write(STDERR_FILENO, message.data(), message.size());
  }
}

}  // namespace

int stacks::map(unsigned count, size_t bytes_each) {
  if (2 * size_t{count} + spare_mappings > mapping_limit()) return refuse_mappings(count);
  const auto page_bytes = static_cast<size_t>(getpagesize());
  size_t total = 0;
  // One page more than asked for, which operator[] takes its offset from.
  const size_t stride = guard_bytes + (bytes_each / page_bytes + 2) * page_bytes;
  void* memory = MAP_FAILED;
  if (stride > bytes_each && !__builtin_mul_overflow(stride, count, &total)) {
    memory = mmap(nullptr, total, PROT_NONE,
                  MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_STACK, -1, 0);
  }
  if (memory == MAP_FAILED) {
    return fail(ENOMEM, "no address space for " + std::to_string(count) + " stacks of " +
                            std::to_string(bytes_each) + " bytes");
  }
  madvise(memory, total, MADV_NOHUGEPAGE);  // or a stack's first frame could cost 2 MiB
  base_ = static_cast<char*>(memory);
  stride_ = stride;
  count_ = count;
  for (size_t index = 0; index < count; ++index) {
    if (mprotect(base_ + index * stride + guard_bytes, stride - guard_bytes,
                 PROT_READ | PROT_WRITE) != 0) {
      unmap();
      return refuse_mappings(count);
    }
  }
  return 0;
}

void stacks::unmap() {
  if (count_ != 0) munmap(base_, stride_ * count_);
  count_ = 0;
}

// The tops differ within a page, so that the fibers' hottest frames fall into different cache sets.
std::span<char> stacks::operator[](unsigned index) const {
  return {base_ + index * stride_ + guard_bytes, stride_ - guard_bytes - size_t{index % 8} * 256};
}

bool stacks::is_guard(const void* address) const {
  const size_t offset = reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(base_);
  return offset < stride_ * count_ && offset % stride_ < guard_bytes;
}

overflow_notice::overflow_notice(const stacks& watched) {
  watched_stacks.store(&watched);
  struct sigaction action {};
  if (sigaction(SIGSEGV, nullptr, &action) != 0 || action.sa_handler != SIG_DFL) return;
  action.sa_sigaction = explain_fault;
  action.sa_flags = static_cast<int>(SA_SIGINFO | SA_ONSTACK | SA_RESETHAND);
  sigaction(SIGSEGV, &action, nullptr);
}

overflow_notice::~overflow_notice() {
  struct sigaction action {};
  if (sigaction(SIGSEGV, nullptr, &action) == 0 && action.sa_sigaction == explain_fault) {
    signal(SIGSEGV, SIG_DFL);
  }
  watched_stacks.store(nullptr);
}

signal_stack::signal_stack() {
  stack_t stack{};
  if (sigaltstack(nullptr, &stack) != 0 || (stack.ss_flags & SS_DISABLE) == 0) return;
  memory_ = new char[signal_stack_bytes];
  stack = {.ss_sp = memory_, .ss_flags = 0, .ss_size = signal_stack_bytes};
  sigaltstack(&stack, nullptr);
}

signal_stack::~signal_stack() {
  if (memory_ == nullptr) return;
  const stack_t none{.ss_sp = nullptr, .ss_flags = SS_DISABLE, .ss_size = 0};
  sigaltstack(&none, nullptr);
  delete[] memory_;
}

}  // namespace tmsched::fiber

// SPDX-License-Identifier: MIT
// The system calls that docs/security.md lists, and a sandbox that allows no others.
#pragma once

#include <sys/syscall.h>

#include <csignal>

#include "tests/libtmsched/host/support.hpp"

namespace tmsched::testing {

struct system_call {
  const char* name;
  long number;
};
using call_list = std::vector<system_call>;

// clang-format off
#define CALL(name) system_call{#name, SYS_##name}
#ifndef SYS_access
#define SYS_access SYS_faccessat  // on arm64
#endif
inline const call_list for_memory{CALL(mmap), CALL(munmap), CALL(mprotect)};
inline const call_list by_default{
    CALL(futex), CALL(getrusage), CALL(membarrier), CALL(madvise), CALL(sched_getaffinity), CALL(getpid),
    CALL(gettid), CALL(openat), CALL(read), CALL(getdents64), CALL(fstat), CALL(fcntl), CALL(ppoll),
    CALL(close), CALL(ioctl), CALL(access), CALL(memfd_create), CALL(ftruncate), CALL(prlimit64),
    CALL(writev), CALL(clock_nanosleep), CALL(getcpu)};
inline const call_list for_the_clock{CALL(clock_gettime)};
inline const call_list for_fibers{
    CALL(prctl), CALL(sigaltstack), CALL(io_uring_setup), CALL(io_uring_enter),
    CALL(io_uring_register), CALL(eventfd2), CALL(newfstatat)};
// What the C library needs for these tests' threads, heap and exit.
inline const call_list of_the_host{
    CALL(clone), CALL(clone3), CALL(rseq), CALL(set_robust_list), CALL(rt_sigprocmask),
    CALL(rt_sigaction), CALL(brk), CALL(getrandom), CALL(exit), CALL(exit_group), CALL(write)};
#undef CALL
// clang-format on

inline void name_the_call_and_exit(int, siginfo_t* about, void*) {
  dprintf(STDERR_FILENO, "system call %d is not in the list\n", about->si_syscall);
  _exit(1);
}

inline void allow_only(std::initializer_list<call_list> lists) {
  std::vector<long> numbers;
  for (const call_list& list : lists) {
    for (const system_call& call : list) numbers.push_back(call.number);
  }
  struct sigaction action {};
  action.sa_sigaction = name_the_call_and_exit;
  action.sa_flags = SA_SIGINFO;
  ASSERT_EQ(sigaction(SIGSYS, &action, nullptr), 0);
  filter_calls(numbers, SECCOMP_RET_ALLOW, SECCOMP_RET_TRAP);
}

}  // namespace tmsched::testing

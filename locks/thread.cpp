// SPDX-License-Identifier: MIT
#include "locks/thread.hpp"

#include <pthread.h>
#include <unistd.h>

#include <atomic>

namespace tmsched::locks {
namespace {

std::atomic<pid_t> known_process{0};  // 0 until forks are heard of

// Handlers that were registered earlier run inside ours, and take locks in the child too.
[[gnu::constructor(101)]] void listen_for_forks() {
  const auto before = [] {
    this_thread.is_forking = true;
    this_thread.tid = 0;
  };
  const auto in_parent = [] { this_thread.is_forking = false; };
  const auto in_child = [] {
    known_process = getpid();
    this_thread.is_forking = false;
  };
  if (pthread_atfork(before, in_parent, in_child) == 0) known_process = getpid();
}

}  // namespace

constinit thread_local thread_state this_thread{};

pid_t ask_for_tid() {
  const pid_t found = gettid();
  if (known_process != 0 && !this_thread.is_forking) this_thread.tid = found;
  return found;
}

pid_t own_process() {
  const pid_t known = known_process.load(std::memory_order_relaxed);
  return known != 0 && !this_thread.is_forking ? known : getpid();
}

}  // namespace tmsched::locks

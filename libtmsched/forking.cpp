// SPDX-License-Identifier: MIT
#include "libtmsched/forking.hpp"

#include <gnu/libc-version.h>
#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <bit>
#include <cstring>
#include <utility>

#include "libtmsched/context/thread_slot.hpp"
#include "libtmsched/observing.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/runtime.hpp"
#include "libtmsched/stm_binding.hpp"

namespace tmsched::forking {
namespace {

struct fork_call {
  pid_t parent = 0;  // 0 outside fork()
  uint32_t section_depth = 0;
  bool gave_up_waiting = false;
};

// Handlers prepare in the reverse order of registration, and cannot be withdrawn. So beyond this
// many, their number grows only with the logarithm of the requests to get ahead.
constexpr unsigned always_heeded = 16;

constinit thread_local fork_call this_fork;

context* running() { return tmsched_private_running.self; }

void announce() {
  this_fork = {.parent = getpid()};
  stm_binding::announce_fork();
}

void prepare_first() {
  if (is_under_way()) return;
  announce();
  stm_binding::before_fork_handlers(running());
}

void get_ahead_now() {
  // Older versions would block here until a fork under way has run all its handlers.
  if (strverscmp(gnu_get_libc_version(), "2.36") < 0) return;
  const platform::errno_keeper keep;
  pthread_atfork(prepare_first, nullptr, nullptr);
}

void prepare_last() {
  if (!is_under_way()) announce();
  context* const self = running();
  this_fork.gave_up_waiting = !stm_binding::before_fork(self);
  if (self == nullptr) return;
  // Older handlers release locks in the child while it still has the parent's slot.
  self->drop_lock_sections();
  this_fork.section_depth = self->slot().section;
  self->recall();  // so that its next transaction calls recover_if_in_child()
}

void resume_parent() {
  stm_binding::after_fork_in_parent();
  static constinit std::atomic<unsigned> failures{0};
  if (std::exchange(this_fork, {}).gave_up_waiting && ++failures <= always_heeded) get_ahead_now();
}

void resume_child() {
  if (!is_under_way()) return;
  const platform::errno_keeper keep;
  const uint32_t section_depth = std::exchange(this_fork, {}).section_depth;
  // First, since the others may map memory where the parent had something else.
  stm_binding::after_fork_in_child(running());
  forget_slots_in_child();
  observe_in_child();
  runtime::restart_in_child(section_depth);
}

}  // namespace

void register_handlers() { pthread_atfork(prepare_last, resume_parent, resume_child); }

void get_ahead_of_program() {
  static constinit std::atomic<uint64_t> calls{0};
  if (const uint64_t call = ++calls; call <= always_heeded || std::has_single_bit(call)) {
    get_ahead_now();
  }
}

bool is_under_way() { return this_fork.parent != 0; }

void recover_if_in_child() {
  if (is_under_way() && getpid() != this_fork.parent) resume_child();
}

}  // namespace tmsched::forking

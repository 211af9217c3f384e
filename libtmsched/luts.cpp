// SPDX-License-Identifier: MIT
// The public fiber interface.
#include <pthread.h>
#include <tmsched/luts.h>

#include <algorithm>
#include <cerrno>
#include <map>

#include "libtmsched/fiber/io.hpp"
#include "libtmsched/fiber/team.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/runtime.hpp"

using namespace tmsched;
using fiber::fiber_context;

namespace {

// Whoever sets `busy` owns the other variables until it sets something else.
enum class phase { unset, ready, busy };
std::atomic<phase> state{phase::unset};
fiber::team* team = nullptr;
std::map<unsigned, fiber::team*>* teams_by_size = nullptr;
fiber::stacks* stacks = nullptr;

// Takes the fibers from `ready` to `busy`, or says why not.
int claim() {
  phase found = phase::ready;
  if (state.compare_exchange_strong(found, phase::busy)) return 0;
  return found == phase::busy ? fail(EBUSY, "the fibers are running")
                              : fail(EINVAL, "tmsched_luts_init has not been called");
}

// One worker for each CPU that the budget has now. No team is ever freed, so each is used again.
void choose_team() {
  const settings& chosen = runtime::chosen();
  const unsigned workers = chosen.cpus_fixed ? chosen.cpus : platform::measure_cpu_budget();
  if (teams_by_size == nullptr) teams_by_size = new std::map<unsigned, fiber::team*>;
  fiber::team*& fitting = (*teams_by_size)[workers];
  if (fitting == nullptr) fitting = new fiber::team(workers);
  team = fitting;
}

struct call {
  void (*function)(void*);
  void* argument;
};

// An exception that leaves a fiber ends the program, as one that leaves a thread does.
void run_fiber(fiber_context& self, void* work) noexcept {
  const call& body = *static_cast<const call*>(work);
  runtime::admit(self);
  body.function(body.argument);
  runtime::dismiss(self);
}

uint32_t section_depth_at_fork;

// A child has no workers. It keeps stacks that were idle, and may set up anew where they were not.
void after_fork_in_child() {
  if (state.load() != phase::busy) return;
  if (team != nullptr) team->strand_all(section_depth_at_fork);
  team = nullptr;
  teams_by_size = nullptr;
  stacks = nullptr;
  state.store(phase::unset);
}

// Before the runtime's handlers, so that in the child these come first: those may resume a fiber.
[[gnu::constructor(101)]] void prepare_for_forks() {
  const auto before_fork = [] {
    const context* const self = tmsched_private_running.self;
    section_depth_at_fork = self != nullptr ? self->slot().section : 0;
  };
  pthread_atfork(before_fork, nullptr, after_fork_in_child);
}

}  // namespace

int tmsched_luts_init(unsigned fibers, size_t stack_bytes) {
  if (fibers == 0) return fail(EINVAL, "tmsched_luts_init: there must be at least one fiber");
  if (stack_bytes == 0) stack_bytes = fiber::stacks::default_bytes;
  if (stack_bytes < fiber::stacks::least_bytes) {
    return fail(EINVAL, "tmsched_luts_init: a stack must have at least 32768 bytes");
  }
  if (const int error = runtime::start(); error != 0) return error;
  if (phase found = phase::unset; !state.compare_exchange_strong(found, phase::busy)) {
    return fail(EBUSY, "the fibers are set up already: call tmsched_luts_shutdown first");
  }
  if (stacks == nullptr) stacks = new fiber::stacks;
  const int error = stacks->map(fibers, stack_bytes);
  state.store(error == 0 ? phase::ready : phase::unset);
  return error;
}

int tmsched_luts_start(void (*function)(void*), void* argument) {
  if (function == nullptr) return fail(EINVAL, "tmsched_luts_start: the function is null");
  if (const context* caller = tmsched_private_running.self;
      caller != nullptr && context::is_running(caller->activity.load())) {
    return fail(EDEADLK, "tmsched_luts_start inside a transaction");
  }
  if (const int error = claim(); error != 0) return error;
  call work{function, argument};
  choose_team();
  const int error = team->run(*stacks, run_fiber, &work);
  state.store(phase::ready);
  return error;
}

int tmsched_luts_shutdown() {
  if (const int error = claim(); error != 0) return error;
  stacks->unmap();
  state.store(phase::unset);
  return 0;
}

int tmsched_luts_id() {
  const fiber_context* const self = fiber_context::current();
  return self != nullptr ? self->number() : -EPERM;
}

int tmsched_luts_barrier_wait() {
  fiber_context* const self = fiber_context::current();
  if (self == nullptr) return -EPERM;
  if (context::is_running(self->activity.load(std::memory_order_relaxed))) return -EDEADLK;
  return self->stranded() || self->member_of().barrier_wait(*self) ? 1 : 0;
}

int tmsched_luts_yield() {
  fiber_context* const self = fiber_context::current();
  if (self == nullptr) return -EPERM;
  self->yield();
  return 0;
}

int tmsched_luts_switch(int id) {
  fiber_context* const self = fiber_context::current();
  if (self == nullptr) return -EPERM;
  return self->switch_avoiding(id) ? 0 : -EAGAIN;
}

int tmsched_luts_switch_to_id(int id) {
  fiber_context* const self = fiber_context::current();
  if (self == nullptr) return -EPERM;
  if (id == self->number()) return 0;
  fiber_context* const other = self->member_of().find(id);
  if (other == nullptr || other->returned() || other->stranded()) return -ESRCH;
  return self->switch_to(*other) ? 0 : -EAGAIN;
}

int tmsched_luts_sleep(uint64_t nanoseconds) {
  const auto length = static_cast<nanos>(std::min<uint64_t>(nanoseconds, never));
  fiber::sleep_until(fiber_context::current(), after(now(), length));
  return 0;
}

ssize_t tmsched_luts_read(int descriptor, void* buffer, size_t size, int64_t offset) {
  return fiber::read(fiber_context::current(), descriptor, buffer, size, offset);
}

ssize_t tmsched_luts_write(int descriptor, const void* buffer, size_t size, int64_t offset) {
  return fiber::write(fiber_context::current(), descriptor, buffer, size, offset);
}

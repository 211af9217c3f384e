// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/fiber_context.hpp"

#include <cstdlib>
#include <typeinfo>

#include "libtmsched/context/directory.hpp"
#include "libtmsched/fiber/team.hpp"
#include "libtmsched/platform/futex.hpp"

namespace tmsched::fiber {
namespace {

// What others see of a fiber that no worker has run yet.
tmsched_slot no_slot;

fiber_context* as_fiber(context* any) {
  return any != nullptr && typeid(*any) == typeid(fiber_context) ? static_cast<fiber_context*>(any)
                                                                 : nullptr;
}

}  // namespace

// Neither inlined nor taken for pure, even with LTO: a caller must not keep the thread's address.
[[gnu::noinline]] fiber_context* fiber_context::current() {
  asm volatile("" ::: "memory");
  return as_fiber(tmsched_private_running.self);
}

fiber_context::fiber_context(uint32_t id) : context(id) { slot_.store(&no_slot); }

context* fiber_context::make(uint32_t id) { return new fiber_context(id); }

fiber_context& fiber_context::open(team& member_of, int number, std::span<char> stack) {
  auto& self = static_cast<fiber_context&>(directory::take(make));
  self.team_ = &member_of;
  self.number_ = number;
  self.bound_to_ = nullptr;
  self.returned_.store(false);
  self.parked_.store(true);
  self.strand_.prepare(stack, run, self);
  return self;
}

void fiber_context::close() {
  strand_.retire();
  slot_.store(&no_slot);
  directory::give_back(*this, make);
}

void fiber_context::run(context& any) {
  auto& self = static_cast<fiber_context&>(any);
  self.worker_->arrive();
  self.team_->run_body(self);
  if (self.stranded_) exit(0);  // as when the last thread of a process returns
  self.returned_.store(true, std::memory_order_release);
  self.team_->note_return();
  self.worker_->leave(self.worker_->pick(), worker::departure::returns);
  __builtin_unreachable();
}

void fiber_context::park(nanos deadline) {
  if (stranded_) {
    platform::futex_wait(sleep_state_, awake, deadline);
  } else if (sleep_state_.load(std::memory_order_relaxed) != resumed) {
    park_for(worker_->pick(), deadline);
  }
  sleep_state_.exchange(awake);  // an exchange, to see what came before a resume() that it erases
}

void fiber_context::park_for(fiber_context* successor, nanos deadline) {
  worker& timed_by = *worker_;
  if (deadline != never) timed_by.add_timer(deadline, *this);
  timed_by.leave(successor, worker::departure::parks);
  if (deadline != never) timed_by.remove_timer(deadline, *this);
}

void fiber_context::fall_asleep() {
  uint32_t expected = awake;
  if (!sleep_state_.compare_exchange_strong(expected, asleep)) home().push(*this);
}

void fiber_context::resume() {
  const uint32_t before = sleep_state_.exchange(resumed);
  if (stranded_) {
    platform::futex_wake(sleep_state_);
  } else if (before == asleep) {
    home().push(*this);
  }
}

void fiber_context::move_to(int core) {
  if (stranded_) return;
  bound_to_ = core == any_core ? nullptr : &team_->worker_for(static_cast<unsigned>(core));
  if (&home() != worker_) worker_->leave(worker_->pick(), worker::departure::yields);
}

void fiber_context::yield() {
  if (stranded_) return;
  if (fiber_context* const next = worker_->pick()) worker_->leave(next, worker::departure::yields);
}

bool fiber_context::switch_avoiding(int avoided) {
  fiber_context* const next = stranded_ ? nullptr : worker_->pick(avoided);
  if (next != nullptr) worker_->leave(next, worker::departure::yields);
  return next != nullptr;
}

bool fiber_context::switch_to(fiber_context& other) {
  while (worker* const holder = other.queued_on_.load(std::memory_order_acquire)) {
    if (!holder->take(other)) continue;
    worker_->leave(&other, worker::departure::yields);
    return true;
  }
  return false;
}

void fiber_context::end_slice() {
  slice_over_.store(true, std::memory_order_relaxed);
  recall();
}

// A section around a transaction may guard a lock that the next fiber would spin on.
void fiber_context::offer_core() {
  if (!slice_over_.load(std::memory_order_relaxed) || slot().section != 0) return;
  slice_over_.store(false, std::memory_order_relaxed);
  yield();
}

void fiber_context::strand_in_child(uint32_t depth) {
  stranded_ = true;
  if (this != tmsched_private_running.self) return;
  auto* const own = new tmsched_slot{};
  own->section = depth;
  own->on_cpu = 1;
  slot_.store(own);
}

}  // namespace tmsched::fiber

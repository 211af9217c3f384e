// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/team.hpp"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <cstring>
#include <string>

#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/platform/futex.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"
#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::fiber {
namespace {

// A fiber that has had its worker for a whole tick yields at its next transaction. If it has not
// after `patience` more ticks, it computes or blocks, and the rest of its queue goes to other
// workers. All three values are our choice.
constexpr nanos tick = millisecond;
constexpr unsigned patience = 20;
constexpr nanos pause_between_masks = 250 * millisecond;

// Under a quota, processes that all took the first CPUs of a large machine would crowd there.
size_t first_cpu_index(const std::vector<int>& allowed, size_t budget) {
  const auto here = static_cast<size_t>(std::find(allowed.begin(), allowed.end(), sched_getcpu()) -
                                        allowed.begin());
  const size_t first = here / budget * budget;
  return first + budget <= allowed.size() ? first : 0;
}

void* run_worker(void* one) {
  static_cast<worker*>(one)->run();
  return nullptr;
}

}  // namespace

team::team(unsigned workers) {
  while (size() < workers) workers_.push_back(new worker(*this));
}

void team::assign_cpus() {
  // Read first: a change of every thread's mask that comes in between must not be overwritten.
  platform::cpu_mask inherited;
  inherited.read_from(0);
  platform::cpu_mask cpus = platform::measure_program_cpus();
  if (cpus.count() == 0) cpus = platform::allowed_cpu_mask();
  const std::vector<int> allowed = cpus.list();
  const size_t first = first_cpu_index(allowed, size());
  for (size_t index = 0; index < size(); ++index) {
    workers_[index]->assign(allowed[(first + index) % allowed.size()], inherited);
  }
  masks_read_at_ = now();
}

// Takes workers off the CPUs that the program has given up.
void team::follow_masks() {
  if (now() - masks_read_at_ < pause_between_masks) return;
  const platform::cpu_mask allowed = platform::measure_program_cpus();
  for (unsigned index = 0; index < size() && allowed.count() != 0; ++index) {
    platform::thread_affinity& its = workers_[index]->affinity();
    const int old_cpu = its.bound_cpu();
    if (old_cpu < 0 || allowed.has(old_cpu)) continue;
    const int new_cpu = allowed.at(index);
    if (its.rebind(new_cpu) && its.bound_cpu() == new_cpu) helpers_.move(old_cpu, new_cpu);
  }
  masks_read_at_ = now();
}

int team::run(const stacks& memory, body each, void* argument) {
  const platform::cancellation_blocker blocker;  // pthread_join is a cancellation point
  const overflow_notice notice(memory);
  body_ = each;
  argument_ = argument;
  alive_ = memory.count();
  finished_.store(false);
  assign_cpus();

  // No fiber starts unless every worker did.
  std::vector<pthread_t> threads;
  int error = 0;
  for (size_t index = 0; index < workers_.size() && error == 0; ++index) {
    pthread_t thread;
    error = pthread_create(&thread, nullptr, run_worker, workers_[index]);
    if (error == 0) threads.push_back(thread);
  }
  if (error == 0) {
    for (unsigned number = 0; number < memory.count(); ++number) {
      fibers_.push_back(&fiber_context::open(*this, static_cast<int>(number), memory[number]));
    }
    for (unsigned number = 0; number < memory.count(); ++number) {
      worker_for(number).push(*fibers_[number]);
    }
    supervise();
  } else {
    finish();
  }

  for (const pthread_t thread : threads) pthread_join(thread, nullptr);
  helpers_.dismiss();
  // In reverse, so that each gets the same context in the next run.
  for (; !fibers_.empty(); fibers_.pop_back()) fibers_.back()->close();
  return error == 0 ? 0 : fail(error, std::string("cannot start a worker: ") + strerror(error));
}

void team::strand_all(uint32_t section_depth) {
  for (fiber_context* each : fibers_) each->strand_in_child(section_depth);
}

fiber_context* team::find(int number) const {
  const auto index = static_cast<size_t>(number);
  return index < fibers_.size() ? fibers_[index] : nullptr;
}

void team::finish() {
  finished_.store(true);
  for (worker* each : workers_) each->wake();
  supervisor_.store(roused);
  platform::futex_wake(supervisor_);
}

void team::note_return() {
  std::unique_lock hold(barrier_mutex_);
  if (--alive_ == 0) {
    finish();
  } else if (at_barrier_.size() == alive_) {
    open_barrier(hold);
  }
}

bool team::barrier_wait(fiber_context& self) {
  std::unique_lock hold(barrier_mutex_);
  const uint64_t passed = barriers_passed_.load(std::memory_order_relaxed);
  at_barrier_.push_back(&self);
  if (at_barrier_.size() == alive_) {
    open_barrier(hold);
  } else {
    hold.unlock();
  }
  while (barriers_passed_.load(std::memory_order_acquire) == passed) self.park(never);
  platform::sanitizers::acquire(&barriers_passed_);
  return barrier_leader_.load(std::memory_order_relaxed) == &self;
}

void team::open_barrier(std::unique_lock<platform::mutex>& hold) {
  const std::vector<fiber_context*> released = std::exchange(at_barrier_, {});
  barrier_leader_.store(released.back(), std::memory_order_relaxed);
  platform::sanitizers::release(&barriers_passed_);
  barriers_passed_.fetch_add(1, std::memory_order_release);
  hold.unlock();
  for (fiber_context* each : released) each->resume();
}

std::vector<fiber_context*> team::steal_for(const worker& thief) {
  const auto own = std::find(workers_.begin(), workers_.end(), &thief) - workers_.begin();
  for (size_t step = 1; step < workers_.size(); ++step) {
    worker* const victim = workers_[(static_cast<size_t>(own) + step) % workers_.size()];
    if (victim->waiting() == 0) continue;
    if (std::vector<fiber_context*> taken = victim->take_share(); !taken.empty()) return taken;
  }
  return {};
}

void team::wake_one() {
  for (worker* each : workers_) {
    if (each->asleep() && each->wake()) return;
  }
}

// Pairs with wait_for_tick: one of the two sees the other's store.
void team::worker_wakes() {
  sleepers_.fetch_sub(1);
  if (supervisor_.load() == dormant && supervisor_.exchange(roused) == dormant) {
    platform::futex_wake(supervisor_);
  }
}

// Sleeping workers see to their own timers and I/O, so an idle process has no ticks.
void team::wait_for_tick() {
  supervisor_.store(dormant);
  if (sleepers_.load() == workers_.size() && !finished()) {
    platform::futex_wait(supervisor_, dormant, never);
  }
  supervisor_.store(ticking);
  if (!finished()) platform::futex_wait(supervisor_, ticking, now() + tick);
}

void team::supervise() {
  struct record {
    uint64_t switches = 0;
    unsigned overdue = 0;
  };
  std::vector<record> seen(workers_.size());
  while (!finished()) {
    wait_for_tick();
    follow_masks();
    for (size_t index = 0; index < workers_.size(); ++index) {
      worker& each = *workers_[index];
      record& last = seen[index];
      fiber_context* const running = each.running();
      if (const uint64_t switches = each.switches(); switches != last.switches || !running) {
        last = {.switches = switches};
        continue;
      }
      if (each.waiting() != 0) {
        running->end_slice();
        if (++last.overdue % patience == 0) relieve(index);
      }
      each.poll();
    }
  }
}

void team::relieve(size_t stuck) {
  if (workers_.size() == 1) return;
  for (fiber_context* each : workers_[stuck]->take_all()) {
    workers_[(stuck + 1 + next_relief_++ % (workers_.size() - 1)) % workers_.size()]->push(*each);
  }
}

}  // namespace tmsched::fiber

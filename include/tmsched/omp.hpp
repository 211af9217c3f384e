// SPDX-License-Identifier: MIT
// Elided forms of OpenMP's critical sections, locks, barriers and taskwait (Bonnichsen, 2016), for
// programs built with -fopenmp. Each takes the place of one directive, and runs the code that the
// directive guarded as a transaction:
//
//   #pragma omp critical           tmsched::omp::critical([&](tmsched::tx& t) {
//   { sum += x; }                    t.store(&sum, t.load(&sum) + x); });
//
// They do not exclude the directives that they replace, so change all uses of one lock or name.
#pragma once

#ifndef _OPENMP
#error "<tmsched/omp.hpp> is for programs that are compiled with -fopenmp"
#endif

#include <omp.h>

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <tmsched/barrier.hpp>
#include <tmsched/elided_lock.hpp>
#include <vector>

namespace tmsched::omp {

// For omp_lock_t: lock.run(body) stands for setting it, the body and unsetting it.
using lock = elided_lock;

// The lock of a critical section. Any type serves as its name.
template <class Name = void>
inline constinit lock critical_lock;

// For `#pragma omp critical` and `#pragma omp critical(Name)`. Returns and throws as
// elided_lock::run does.
template <class Name = void, class Body>
decltype(auto) critical(Body&& body) {
  return critical_lock<Name>.run(body);
}

// For `#pragma omp barrier` and the code after it. Declare it outside the parallel region. It
// serves one team at a time, of any size. Of a thread's tasks it awaits the children, as taskwait
// does, and not their descendants.
class barrier {
 public:
  // Arrives, and runs `body(t)` as a transaction that commits after the whole team has arrived. It
  // may start earlier, so what `body` reads, late threads must write in transactions.
  template <class Body>
  decltype(auto) arrive_and_run(Body&& body) {
    return for_this_team().arrive_and_run(body);
  }

  // Arrives and waits, without speculation.
  void arrive_and_wait() { for_this_team().arrive_and_wait(); }

 private:
  speculative_barrier& for_this_team() {
#pragma omp taskwait
    if (const int size = omp_get_num_threads(); size != size_) {
      // All have seen the old size before one changes it.
#pragma omp barrier
#pragma omp single
      {
        meeting_.emplace(static_cast<uint32_t>(size));
        size_ = size;
      }
    }
    return *meeting_;
  }

  int size_ = 0;
  std::optional<speculative_barrier> meeting_;
};

// For `#pragma omp task` and `#pragma omp taskwait`. Only the task that made it may use it.
class task_group {
 public:
  task_group() = default;
  task_group(const task_group&) = delete;
  task_group& operator=(const task_group&) = delete;
  ~task_group() { wait(); }

  // Runs a copy of `work` as a task. As in OpenMP, it must not throw.
  void run(std::function<void()> work) {
    std::shared_ptr<task> added =
        tasks_.emplace_back(std::make_shared<task>(std::move(work), unfinished_));
    unfinished_->add();
#pragma omp task firstprivate(added)
    added->run_unless_taken();
  }

  // Runs `body(t)` as a transaction that commits after all of the group's tasks have ended. It may
  // start earlier, so what `body` reads, the tasks must write in transactions.
  template <class Body>
  decltype(auto) wait_and_run(Body&& body) {
    run_those_not_taken();
    return unfinished_->wait_and_run(body);
  }

  // Waits for the group's tasks, as the destructor does. Both waits first run, on the caller, the
  // tasks that no thread has begun.
  void wait() {
    run_those_not_taken();
    unfinished_->wait();
  }

 private:
  // Shared with the OpenMP task, which may start long after the group is gone.
  struct task {
    task(std::function<void()> work, std::shared_ptr<task_wait> group)
        : work(std::move(work)), group(std::move(group)) {}

    void run_unless_taken() noexcept {
      if (taken.exchange(true)) return;
      std::exchange(work, nullptr)();
      group->done();
    }

    std::function<void()> work;
    const std::shared_ptr<task_wait> group;
    std::atomic<bool> taken{false};
  };

  // The waiter cannot run OpenMP's tasks, so it must wait only for those that others have begun.
  void run_those_not_taken() {
    for (; !tasks_.empty(); tasks_.pop_back()) tasks_.back()->run_unless_taken();
  }

  const std::shared_ptr<task_wait> unfinished_ = std::make_shared<task_wait>();
  std::vector<std::shared_ptr<task>> tasks_;
};

}  // namespace tmsched::omp

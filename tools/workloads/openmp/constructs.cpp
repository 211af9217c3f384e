// SPDX-License-Identifier: MIT
// OpenMP's constructs as libgomp has them, and as <tmsched/omp.hpp> elides them.
#include <omp.h>

#include <tmsched/omp.hpp>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/lockstep.hpp"

namespace tmsched::tools {
namespace {

constexpr uint32_t most_work = 100'000'000;

bool is_elided(const parameters& given) {
  const std::string& value = given.text("elided");
  if (value == "yes" || value == "no") return value == "yes";
  throw usage_error("elided is '" + printable(value) + "'; the choices are yes, no");
}

struct alignas(128) cell {
  void update(uint32_t work) {
    const uint64_t before = updates;
    keep(compute(before, work));
    updates = before + 1;
  }
  void update(tx& t, uint32_t work) {
    const uint64_t before = t.load(&updates);
    keep(compute(before, work));
    t.store(&updates, before + 1);
  }

  uint64_t updates = 0;
};

// Locks and critical sections need no team.
class exclusion : public workload {
 public:
  exclusion(const parameters& given, bool is_critical)
      : inside_(given.number("inside", 0, most_work)),
        outside_(given.number("outside", 0, most_work)),
        is_critical_(is_critical),
        is_elided_(is_elided(given)),
        cells_(given.number("cells", 1, 1'000'000)) {
    omp_init_lock(&lock_);
  }

  void run(worker& self) override {
    self.repeat([&] {
      keep(compute(self.index + 1, outside_));
      update(cells_[self.random.below(static_cast<uint32_t>(cells_.size()))]);
    });
  }

  void verify(uint64_t operations) override {
    uint64_t sum = 0;
    for (const cell& each : cells_) sum += each.updates;
    expect(sum == operations, "no update is lost");
  }

 private:
  void update(cell& chosen) {
    if (is_elided_) {
      const auto body = [&](tx& t) { chosen.update(t, inside_); };
      is_critical_ ? omp::critical(body) : elided_lock_.run(body);
    } else if (is_critical_) {
#pragma omp critical
      chosen.update(inside_);
    } else {
      omp_set_lock(&lock_);
      chosen.update(inside_);
      omp_unset_lock(&lock_);
    }
  }

  const uint32_t inside_, outside_;
  const bool is_critical_, is_elided_;
  std::vector<cell> cells_;
  alignas(128) omp_lock_t lock_{};
  alignas(128) omp::lock elided_lock_;
};

class team_workload : public workload {
 protected:
  explicit team_workload(const parameters& given)
      : threads_(static_cast<int>(given.threads)),
        work_(given.number("work", 0, most_work)),
        is_elided_(is_elided(given)),
        cells_(given.threads) {}

  bool makes_its_threads() const override { return true; }

  const int threads_;
  const uint32_t work_;
  const bool is_elided_;
  std::vector<cell> cells_;
};

class barrier_rounds : public team_workload {
 public:
  explicit barrier_rounds(const parameters& given)
      : team_workload(given), skew_(given.number("skew", 0, most_work)), rounds_(given.threads) {}

  void run(worker& self) override {
#pragma omp parallel num_threads(threads_)
    {
      const auto index = static_cast<unsigned>(omp_get_thread_num());
      rounds_.run(index, self, [&](uint64_t number) {
        const uint32_t work = work_ + ((number + index) % 2 == 0 ? skew_ : 0);
        if (is_elided_)
          return elided_.arrive_and_run([&](tx& t) { cells_[index].update(t, work); });
#pragma omp barrier
        cells_[index].update(work);
      });
    }
  }

  void verify(uint64_t operations) override {
    rounds_.verify();
    for (const cell& each : cells_)
      expect(each.updates == operations + 1, "each round's work is done once");
  }

 private:
  const uint32_t skew_;
  lockstep rounds_;
  omp::barrier elided_;
};

class awaited_tasks : public team_workload {
 public:
  explicit awaited_tasks(const parameters& given) : team_workload(given) {}

  void run(worker& self) override {
#pragma omp parallel num_threads(threads_)
#pragma omp single
    self.repeat([&] { is_elided_ ? elided_round() : plain_round(); });
  }

  void verify(uint64_t operations) override {
    for (const cell& each : cells_) expect(each.updates == operations, "each task is done once");
  }

 private:
  // The first thread's own work before the wait gives the others time to take the tasks.
  void plain_round() {
    for (int index = 1; index < threads_; ++index) {
#pragma omp task
      cells_[index].update(2 * work_);
    }
    keep(compute(1, work_));
#pragma omp taskwait
    cells_[0].update(work_);
  }

  void elided_round() {
    omp::task_group tasks;
    for (int index = 1; index < threads_; ++index)
      tasks.run([this, index] { cells_[index].update(2 * work_); });
    keep(compute(1, work_));
    tasks.wait_and_run([&](tx& t) { cells_[0].update(t, work_); });
  }
};

}  // namespace

std::unique_ptr<workload> make_omp_lock(const parameters& given) {
  return std::make_unique<exclusion>(given, false);
}

std::unique_ptr<workload> make_omp_critical(const parameters& given) {
  return std::make_unique<exclusion>(given, true);
}

std::unique_ptr<workload> make_omp_barrier(const parameters& given) {
  return std::make_unique<barrier_rounds>(given);
}

std::unique_ptr<workload> make_omp_taskwait(const parameters& given) {
  return std::make_unique<awaited_tasks>(given);
}

}  // namespace tmsched::tools

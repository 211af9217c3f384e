// SPDX-License-Identifier: MIT
// Steps fall due on a clock, as the frames of a simulation do. In each, every thread runs a few
// transactions, so a step is as late as its slowest thread.
//
// Thread 0 opens a step when it is due and all threads have arrived from the one before. The
// barrier is itself transactional.
#include "tools/worker/arrivals.hpp"
#include "tools/workloads/compute.hpp"
#include "tools/workloads/ledger.hpp"

namespace tmsched::tools {
namespace {

class clocked_steps : public workload {
 public:
  explicit clocked_steps(const parameters& given)
      : threads_(given.threads),
        period_ns_(given.period_ns()),
        transactions_(given.number("transactions", 1, 1'000'000)),
        work_(given.number("work", 0, 100'000'000)),
        ledger_(given.number("records", 1, 100'000'000)) {}

  void run(worker& self) override { self.index == 0 ? lead(self) : follow(self); }

  void verify(uint64_t /*operations*/) override {
    expect(!missed_a_step_, "no step opens before all threads have ended the last");
    expect(arrived_ == finished_ * threads_, "every thread arrives once in each step");
    ledger_.verify(finished_ * threads_ * transactions_);
  }
  void report(figures& result) override { result.erase("fairness"); }  // only thread 0 counts

 private:
  static constexpr uint64_t no_more_steps = UINT64_MAX;

  void lead(worker& self) {
    arrivals clock(self, period_ns_);
    for (uint64_t step = 1; const auto due = clock.next(); ++step) {
      open(step);
      take_part(self, step);
      await(has_finished_, &finished_, step);
      self.complete(*due);
    }
    open(no_more_steps);
  }

  void follow(worker& self) {
    for (uint64_t step = 1;; ++step) {
      const uint64_t opened = await(has_opened_, &opened_, step);
      if (opened == no_more_steps) return;
      if (opened != step) missed_a_step_ = true;
      take_part(self, step);
    }
  }

  void open(uint64_t step) {
    transact([this, step](access& t) { t.store(&opened_, step); });
    has_opened_.notify_all();
  }

  void take_part(worker& self, uint64_t step) {
    for (uint32_t i = 0; i < transactions_; ++i) {
      keep(compute(self.random.below(UINT32_MAX), work_));
      ledger_.update(self.random, 1);
    }
    const bool last = transact([this, step, all = step * threads_](access& t) {
      const uint64_t arrived = t.load(&arrived_) + 1;
      t.store(&arrived_, arrived);
      if (arrived == all) t.store(&finished_, step);
      return arrived == all;
    });
    if (last) has_finished_.notify_one();
  }

  // Returns the counter's value once it has reached `step`, which is at least 1.
  static uint64_t await(condition& changed, const uint64_t* counter, uint64_t step) {
    return transact_when(changed, [counter, step](access& t) {
      const uint64_t seen = t.load(counter);
      return seen >= step ? seen : 0;
    });
  }

  const unsigned threads_;
  const uint64_t period_ns_;
  const uint32_t transactions_;
  const uint32_t work_;
  ledger ledger_;
  std::atomic<bool> missed_a_step_{false};
  // Apart, so that an arrival wakes no transaction that waits for one of the other two.
  alignas(128) uint64_t arrived_ = 0;
  alignas(128) uint64_t opened_ = 0;
  alignas(128) uint64_t finished_ = 0;
  alignas(128) condition has_opened_;
  condition has_finished_;
};

}  // namespace

std::unique_ptr<workload> make_steps(const parameters& given) {
  return std::make_unique<clocked_steps>(given);
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
// Light threads serve requests that arrive on a clock, beside busy threads that never pause. A
// scheduler that favours throughput keeps the light threads waiting at each of their transactions.
#include <mutex>

#include "tools/worker/arrivals.hpp"
#include "tools/workloads/compute.hpp"
#include "tools/workloads/ledger.hpp"

namespace tmsched::tools {
namespace {

class light_requests : public workload {
 public:
  explicit light_requests(const parameters& given)
      : threads_(given.threads),
        light_(given.text("light") == "all"
                   ? threads_
                   : std::min(given.number("light", 1, 1'000'000), threads_)),
        period_ns_(given.period_ns()),
        steps_(given.number("steps", 1, 1'000'000)),
        work_(given.number("work", 0, 100'000'000)),
        updates_(given.number("updates", 0, 100)),
        length_(given.number("length", 1, 1'000'000)),
        ledger_(given.number("records", 1, 100'000'000)) {}

  void run(worker& self) override { self.index < light_ ? run_light(self) : run_busy(self); }

  void verify(uint64_t /*operations*/) override { ledger_.verify(raised_); }

  void report(figures& result) override {
    if (!in_transactions_.empty()) {
      result["transaction_p99"] =
          std::min(in_transactions_.quantile(0.99) / 1e9, result.at("longest"));
    }
    if (light_ == threads_) return;
    result["busy_longest"] = static_cast<double>(busy_longest_ns_) / 1e9;
    result.erase("fairness");  // light threads do less by design
  }

 private:
  void run_light(worker& self) {
    histogram in_transactions;
    uint64_t raised = 0;
    arrivals clock(self, period_ns_, self.index, light_);
    while (const auto due = clock.next()) {
      const uint64_t inside_ns = serve(self.random, raised);
      if (self.complete(*due)) in_transactions.add(inside_ns, 1);
    }
    const std::lock_guard hold(totals_mutex_);
    raised_ += raised;
    in_transactions_.add(in_transactions);
  }

  // Returns the time spent in transactions, with their waits and aborted attempts.
  uint64_t serve(random_numbers& random, uint64_t& raised) {
    uint64_t inside_ns = 0;
    uint64_t entered = now_ns();
    for (uint32_t step = 0; step < steps_; ++step) {
      if (step > 0 && work_ > 0) {
        inside_ns += now_ns() - entered;
        keep(compute(random.below(UINT32_MAX), work_));
        entered = now_ns();
      }
      if (random.percent(updates_)) {
        ledger_.update(random, 1);
        ++raised;
      } else {
        ledger_.look_up(random);
      }
    }
    return inside_ns + (now_ns() - entered);
  }

  void run_busy(worker& self) {
    self.repeat([&] { ledger_.update(self.random, length_); });
    const std::lock_guard hold(totals_mutex_);
    raised_ += self.operations * length_;
    busy_longest_ns_ = std::max(busy_longest_ns_, self.longest_ns);
    // The run's latency is that of the requests alone.
    self.latency = {};
    self.longest_ns = 0;
  }

  const unsigned threads_;
  const unsigned light_;
  const uint64_t period_ns_;
  const uint32_t steps_;
  const uint32_t work_;
  const uint32_t updates_;
  const uint32_t length_;
  ledger ledger_;

  std::mutex totals_mutex_;  // each thread adds to these as it ends
  uint64_t raised_ = 0;
  uint64_t busy_longest_ns_ = 0;
  histogram in_transactions_;
};

}  // namespace

std::unique_ptr<workload> make_requests(const parameters& given) {
  return std::make_unique<light_requests>(given);
}

}  // namespace tmsched::tools

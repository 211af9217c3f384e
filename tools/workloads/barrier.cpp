// SPDX-License-Identifier: MIT
// Threads meet at a barrier, so one that is held back, or leaves with a turn, stalls them all.
#include <barrier>

#include "tools/workloads/accounts.hpp"
#include "tools/workloads/compute.hpp"

namespace tmsched::tools {
namespace {

class barrier_steps : public workload {
 public:
  explicit barrier_steps(const parameters& given)
      : interval_(given.number("interval", 1, 1'000'000'000)),
        work_(given.number("work", 0, 100'000'000)),
        barrier_(given.threads) {}

  void run(worker& self) override {
    uint32_t left = interval_;
    self.repeat([&] {
      keep(compute(self.random.below(UINT32_MAX), work_));
      accounts_.transfer(self.random);
      if (--left > 0) return;
      left = interval_;
      barrier_.arrive_and_wait();
    });
    barrier_.arrive_and_drop();
  }
  void verify(uint64_t /*operations*/) override { accounts_.verify(); }

 private:
  accounts accounts_{1024};
  uint32_t interval_;
  uint32_t work_;
  std::barrier<> barrier_;
};

}  // namespace

std::unique_ptr<workload> make_barrier(const parameters& given) {
  return std::make_unique<barrier_steps>(given);
}

}  // namespace tmsched::tools

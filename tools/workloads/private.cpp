// SPDX-License-Identifier: MIT
// Threads spend most of their time outside transactions: holding any of them back only loses.
#include "tools/workloads/accounts.hpp"
#include "tools/workloads/compute.hpp"

namespace tmsched::tools {
namespace {

class private_work : public workload {
 public:
  explicit private_work(const parameters& given) : work_(given.number("work", 0, 100'000'000)) {}

  void run(worker& self) override {
    self.repeat([&] {
      keep(compute(self.random.below(UINT32_MAX), work_));
      accounts_.transfer(self.random);
    });
  }
  void verify(uint64_t /*operations*/) override { accounts_.verify(); }

 private:
  accounts accounts_{1024};
  uint32_t work_;
};

}  // namespace

std::unique_ptr<workload> make_private(const parameters& given) {
  return std::make_unique<private_work>(given);
}

}  // namespace tmsched::tools

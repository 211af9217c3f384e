// SPDX-License-Identifier: MIT
// The shortest useful transactions: all overhead, and little to gain from a second core.
#include "tools/workloads/accounts.hpp"

namespace tmsched::tools {
namespace {

class bank : public workload {
 public:
  explicit bank(const parameters& given)
      : accounts_(given.number("accounts", 1, 100'000'000)),
        audits_(given.number("audits", 0, 100)) {}

  void run(worker& self) override {
    self.repeat([&] {
      if (audits_ != 0 && self.random.percent(audits_)) {
        accounts_.audit();
      } else {
        accounts_.transfer(self.random);
      }
    });
  }
  void verify(uint64_t /*operations*/) override { accounts_.verify(); }

 private:
  accounts accounts_;
  uint32_t audits_;
};

}  // namespace

std::unique_ptr<workload> make_bank(const parameters& given) {
  return std::make_unique<bank>(given);
}

}  // namespace tmsched::tools

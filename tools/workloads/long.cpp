// SPDX-License-Identifier: MIT
// Long transactions that rarely conflict: a runtime wins here only by running them in parallel.
#include "tools/workloads/blocks.hpp"

namespace tmsched::tools {
namespace {

class long_transactions : public workload {
 public:
  explicit long_transactions(const parameters& given)
      : blocks_(given.number("blocks", 1, 4096), given.number("words", 1, 65536),
                given.number("work", 0, 10'000)) {}

  void run(worker& self) override {
    self.repeat([&] { blocks_.digest(self.random); });
  }
  void verify(uint64_t /*operations*/) override { blocks_.verify(); }

 private:
  blocks blocks_;
};

}  // namespace

std::unique_ptr<workload> make_long(const parameters& given) {
  return std::make_unique<long_transactions>(given);
}

}  // namespace tmsched::tools

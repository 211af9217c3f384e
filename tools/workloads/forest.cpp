// SPDX-License-Identifier: MIT
// The benchmark of Kronbauer and Rigo: one hot tree takes half of the operations and the cold ones
// share the rest. A third each are look-ups, inserts and removals.
#include <vector>

#include "tools/workloads/red_black_tree.hpp"
#include "tools/workloads/set_workload.hpp"

namespace tmsched::tools {
namespace {

class forest : public workload {
 public:
  explicit forest(const parameters& given)
      : count_(given.number("trees", 2, 100)), hot_(given.text("hot")), cold_(given.text("cold")) {
    for (uint32_t i = 0; i < count_; ++i) {
      trees_.push_back(std::make_unique<tree>(given.number("keys", 1, 1'000'000)));
    }
  }

  void run(worker& self) override {
    std::vector<long> changes(count_);
    self.repeat([&] {
      const uint32_t i = self.random.below(2) == 0 ? 0 : 1 + self.random.below(count_ - 1);
      const bool update = self.random.below(3) != 0;
      changes[i] += trees_[i]->operate(self.random, update, i == 0 ? hot_ : cold_);
    });
    for (uint32_t i = 0; i < count_; ++i) trees_[i]->settle(changes[i]);
  }

  void verify(uint64_t /*operations*/) override {
    for (const auto& each : trees_) each->verify();
  }

 private:
  using tree = exercised_set<red_black_tree>;

  uint32_t count_;
  manager hot_;
  manager cold_;
  std::vector<std::unique_ptr<tree>> trees_;
};

}  // namespace

std::unique_ptr<workload> make_forest(const parameters& given) {
  return std::make_unique<forest>(given);
}

}  // namespace tmsched::tools

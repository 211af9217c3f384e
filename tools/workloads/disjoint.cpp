// SPDX-License-Identifier: MIT
// Each thread updates data of its own, so nothing but the runtime can keep it from scaling.
#include <vector>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {
namespace {

class disjoint : public workload {
 public:
  explicit disjoint(const parameters& given)
      : stores_(given.number("stores", 1, lines_each)),
        inside_(given.number("inside", 0, 100'000'000)),
        outside_(given.number("outside", 0, 100'000'000)),
        lines_(size_t{given.threads} * lines_each) {}

  void run(worker& self) override {
    line* const own = &lines_[size_t{self.index} * lines_each];
    const uint32_t stores = stores_, inside = inside_, outside = outside_;
    self.repeat([&] {
      const uint32_t first = self.random.below(lines_each);
      const uint64_t seed = compute(first + 1, outside);
      keep(transact([=](access& t) {
        uint64_t sum = seed;
        for (uint32_t i = 0; i < stores; ++i) {
          uint64_t* const count = &own[(first + i) % lines_each].count;
          const uint64_t before = t.load(count);
          t.store(count, before + 1);
          sum += before;
        }
        return compute(sum, inside);
      }));
    });
  }

  void verify(uint64_t operations) override {
    uint64_t sum = 0;
    for (const line& each : lines_) sum += each.count;
    expect(sum == operations * stores_, "every increment is counted");
  }

 private:
  static constexpr uint32_t lines_each = 64;
  struct alignas(64) line {
    uint64_t count = 0;
  };

  uint32_t stores_, inside_, outside_;
  std::vector<line> lines_;
};

}  // namespace

std::unique_ptr<workload> make_disjoint(const parameters& given) {
  return std::make_unique<disjoint>(given);
}

}  // namespace tmsched::tools

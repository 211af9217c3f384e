// SPDX-License-Identifier: MIT
// All threads look things up in one table, and now and then one changes an entry.
#include <atomic>
#include <vector>

#include "tools/workloads/compute.hpp"
#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {
namespace {

class read_mostly : public workload {
 public:
  explicit read_mostly(const parameters& given)
      : loads_(given.number("loads", 1, 1'000'000)),
        updates_(given.number("updates", 0, 100)),
        table_(given.number("entries", 1, 10'000'000)) {}

  void run(worker& self) override {
    entry* const table = table_.data();
    const uint64_t size = table_.size();
    const uint32_t loads = loads_;
    uint64_t updated = 0;
    self.repeat([&] {
      const uint32_t seed = self.random.below(UINT32_MAX);
      const bool update = self.random.percent(updates_);
      keep(transact([=](access& t) {
        uint64_t sum = 0;
        uint64_t* count = &table->count;
        for (uint32_t i = 0; i < loads; ++i) {
          const uint32_t scattered = seed + i * 0x9E3779B9U;
          count = &table[scattered * size >> 32].count;
          sum += t.load(count);
        }
        if (update) t.store(count, t.load(count) + 1);
        return sum;
      }));
      updated += update ? 1 : 0;
    });
    updated_ += updated;
  }

  void verify(uint64_t /*operations*/) override {
    uint64_t sum = 0;
    for (const entry& each : table_) sum += each.count;
    expect(sum == updated_, "every increment is counted");
  }

 private:
  struct alignas(64) entry {
    uint64_t count = 0;
  };

  uint32_t loads_, updates_;
  std::vector<entry> table_;
  std::atomic<uint64_t> updated_{0};
};

}  // namespace

std::unique_ptr<workload> make_read_mostly(const parameters& given) {
  return std::make_unique<read_mostly>(given);
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
// Phases that are best run on one core alternate with phases that are best run on all.
//
// An operation is one long transaction, or as many short ones as take about as long. A phase ends
// after `length` operations, not after a time, so that a runtime cannot skip the one it is bad at.
#include "tools/workloads/accounts.hpp"
#include "tools/workloads/blocks.hpp"

namespace tmsched::tools {
namespace {

class phases : public workload {
 public:
  explicit phases(const parameters& given) : length_(given.number("length", 1, 1'000'000'000)) {}

  void run(worker& self) override {
    uint64_t ticket = 0;
    self.repeat([&] {
      if (ticket % tickets_at_once == 0) ticket = next_ticket_.fetch_add(tickets_at_once);
      if (ticket++ / length_ % 2 == 0) {
        for (int i = 0; i < transfers; ++i) accounts_.transfer(self.random);
      } else {
        blocks_.digest(self.random);
      }
    });
  }
  void verify(uint64_t /*operations*/) override {
    accounts_.verify();
    blocks_.verify();
  }

 private:
  static constexpr int transfers = 512;
  static constexpr uint64_t tickets_at_once = 16;

  accounts accounts_{16};
  blocks blocks_{256, 256, 16};
  uint32_t length_;
  alignas(128) std::atomic<uint64_t> next_ticket_{0};
};

}  // namespace

std::unique_ptr<workload> make_phases(const parameters& given) {
  return std::make_unique<phases>(given);
}

}  // namespace tmsched::tools

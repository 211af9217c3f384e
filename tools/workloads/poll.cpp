// SPDX-License-Identifier: MIT
// Pairs of threads pass a token, polling for it with transactions. Polls commit at a high rate
// and achieve nothing, so a scheduler that trusts the commit rate starves the partner.
#include <vector>

#include "tools/workloads/transact.hpp"
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

// Not local to this file: with -fgnu-tm, GCC 16 then fails to inline parts of its std::vector.
struct alignas(128) polled_token {
  uint64_t passes = 0;
};

namespace {

class polling : public workload {
 public:
  explicit polling(const parameters& given)
      : tokens_((given.threads + 1) / 2), threads_(given.threads) {}

  void run(worker& self) override {
    uint64_t* passes = &tokens_[self.index / 2].passes;
    // The last of an odd number of threads passes the token to itself.
    const uint64_t partner = (self.index ^ 1) < threads_ ? 1 : 0;
    const uint64_t side = self.index % 2;
    const auto try_to_pass = [passes, partner, side](access& t) {
      const uint64_t seen = t.load(passes);
      if ((seen & partner) != side) return false;
      t.store(passes, seen + 1);
      return true;
    };
    bool passed = true;
    self.repeat([&] {
      do {
        passed = transact(try_to_pass);
      } while (!passed && self.running());
    });
    if (!passed) --self.operations;
  }

  void verify(uint64_t operations) override {
    uint64_t total = 0;
    for (const polled_token& each : tokens_) total += each.passes;
    expect(total == operations, "every hand-over happens once");
  }

 private:
  std::vector<polled_token> tokens_;
  unsigned threads_;
};

}  // namespace

std::unique_ptr<workload> make_poll(const parameters& given) {
  return std::make_unique<polling>(given);
}

}  // namespace tmsched::tools

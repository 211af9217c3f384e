// SPDX-License-Identifier: MIT
// A thousand fibers make transfers between accounts, sleep, and report through a pipe.
#include <unistd.h>

#include <array>
#include <cstdio>
#include <tmsched/luts.hpp>
#include <tmsched/stm.hpp>

namespace luts = tmsched::luts;

int main() {
  constexpr int tellers = 1000;
  std::array<tmsched::tvar<long>, 16> accounts{};
  int reports[2];
  if (pipe(reports) != 0) return 1;

  int reported = 0;
  luts::run(tellers + 1, [&] {
    const int id = luts::id();
    char report = 0;
    if (id == tellers) {  // waiting for the pipe holds up only this fiber
      while (reported < tellers) reported += static_cast<int>(luts::read(reports[0], &report, 1));
      return;
    }
    for (int transfer = 0; transfer < 10; ++transfer) {
      auto& from = accounts[static_cast<size_t>(id) % accounts.size()];
      auto& to = accounts[static_cast<size_t>(id * transfer) % accounts.size()];
      tmsched::atomically([&](tmsched::tx& t) {
        t.store(from, t.load(from) - 5);
        t.store(to, t.load(to) + 5);
      });
      luts::sleep_for(std::chrono::milliseconds(1));
    }
    luts::write(reports[1], &report, 1);
  });

  const long total = tmsched::atomically([&](tmsched::tx& t) {
    long sum = 0;
    for (const auto& account : accounts) sum += t.load(account);
    return sum;
  });
  std::printf("%d tellers reported, and the accounts sum to %ld\n", reported, total);
  return total == 0 ? 0 : 1;
}

// SPDX-License-Identifier: MIT
#include "tests/stm/core/counted/transactions.hpp"

#include <sched.h>

namespace tmsched::test {

void read_and_increment(std::span<const padded_count> read, std::span<padded_count> written) {
  atomically([&](tx& t) {
    for (const padded_count& each : read) (void)t.load(each);
    sched_yield();
    for (padded_count& each : written) t.store(each, t.load(each) + 1);
  });
}

}  // namespace tmsched::test

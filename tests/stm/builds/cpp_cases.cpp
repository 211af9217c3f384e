// SPDX-License-Identifier: MIT
#include <tmsched/stm.hpp>

#include "tests/stm/builds/cases.h"

void cpp_restarts_and_mixes_with_c() {
  static long shared;
  tmsched::tvar<long> local{10};
  int attempts = 0;
  const long seen = tmsched::atomically([&](tmsched::tx& t) {
    ++attempts;
    t.store(local, t.load(local) + 1);
    c_increments(&shared);
    t.retry_for(std::chrono::milliseconds(1));
    return t.load(&shared);
  });
  CHECK(attempts >= 3 && seen == 1 && shared == 1 && local.plain() == 11);
}

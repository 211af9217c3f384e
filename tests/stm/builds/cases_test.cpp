// SPDX-License-Identifier: MIT
#include "tests/stm/builds/cases.h"

#include <unistd.h>

#include "tests/support/rivals.hpp"

using namespace tmsched::test;

void check(int holds, const char* condition, const char* file, int line) {
  if (holds == 0) ADD_FAILURE_AT(file, line) << condition;
}

namespace {

// An abort leaves this file's frames by a longjmp, so they hold nothing that has a destructor.
long bait;
bool baited = false;
rivals others;

void run(void (*test_case)()) {
  static void (*chosen)();
  chosen = test_case;
  run_in(setups::each_path, [] {
    chosen();
    others.join();
  });
}

}  // namespace

void raise_later(long* flag) {
  others.start([flag] {
    usleep(2000);
    tmsched::atomically([&](tmsched::tx& t) { t.store(flag, 1); });
  });
}

void suffer_one_conflict(tmsched_tx* tx) {
  if (baited) return;
  baited = true;
  const long before = TMSCHED_TX_LOAD(tx, &bait);
  raise_later(&bait);
  while (TMSCHED_TX_LOAD(tx, &bait) == before) usleep(100);
  ADD_FAILURE() << "one attempt saw two values of a variable";
}

TEST(SUITE, CRestartsAndCancels) { run(c_restarts_and_cancels); }
TEST(SUITE, CNests) { run(c_nests); }
TEST(SUITE, CRetries) { run(c_retries); }
TEST(SUITE, CAllocatesAndRunsHandlers) { run(c_allocates_and_runs_handlers); }
TEST(SUITE, CTakesOptions) { run(c_takes_options); }
TEST(SUITE, CExitsInsideATransaction) { run(c_exits_inside_a_transaction); }
TEST(SUITE, CppRestartsAndMixesWithC) { run(cpp_restarts_and_mixes_with_c); }

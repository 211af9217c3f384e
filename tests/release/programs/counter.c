// SPDX-License-Identifier: MIT
// A released program for `tmsched run` to report on.
#include <tmsched/stm.h>

static long counter;

__attribute__((noinline)) static void count(void) {
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    TMSCHED_TX_STORE(tx, &counter, TMSCHED_TX_LOAD(tx, &counter) + 1);
    tmsched_tx_commit(tx);
  }
}

int main(void) {
  for (int i = 0; i < 10; ++i) count();
  return counter == 10 ? 0 : 1;
}

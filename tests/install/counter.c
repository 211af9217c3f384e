// SPDX-License-Identifier: MIT
#include <tmsched/stm.h>

static long counter;

int main(void) {
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    TMSCHED_TX_STORE(tx, &counter, TMSCHED_TX_LOAD(tx, &counter) + 1);
    tmsched_tx_commit(tx);
  }
  return counter == 1 ? 0 : 1;
}

// SPDX-License-Identifier: MIT
#include <tmsched/stm.h>

#include "tests/release/front_ends/front_end.h"

static bool commits(transaction_body* body, void* argument) {
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    if (!body(tx, argument)) tmsched_tx_cancel(tx);
    tmsched_tx_commit(tx);
    return true;
  }
  return false;
}

static void transact(transaction_body* body, void* argument) {
  while (!commits(body, argument)) continue;
}

static long load(void* tx, long* word) { return TMSCHED_TX_LOAD(tx, word); }
static void store(void* tx, long* word, long value) { TMSCHED_TX_STORE(tx, word, value); }

const struct front_end ON_THIS_SIDE(c) = {transact, load, store};

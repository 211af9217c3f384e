// SPDX-License-Identifier: MIT
#include <tmsched/stamp/stm.h>

#include "tests/release/front_ends/front_end.h"

static void transact(transaction_body* body, void* argument) {
  STM_THREAD_T* const STM_SELF = STM_NEW_THREAD();
  STM_BEGIN_WR();
  if (!body(STM_SELF, argument)) STM_RESTART();
  STM_END();
}

static long load(void* STM_SELF, long* word) { return STM_READ(*word); }
static void store(void* STM_SELF, long* word, long value) { STM_WRITE(*word, value); }

const struct front_end ON_THIS_SIDE(stamp) = {transact, load, store};

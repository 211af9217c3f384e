// SPDX-License-Identifier: MIT
#include <tmsched/tinystm/stm.h>

#include "tests/release/front_ends/front_end.h"

// The test calls stm_init.
static void transact(transaction_body* body, void* argument) {
  if (stm_current_tx() == NULL) stm_init_thread();
  sigjmp_buf* const restart = stm_start((stm_tx_attr_t){0});
  if (restart != NULL) sigsetjmp(*restart, 0);
  if (!body(stm_current_tx(), argument)) stm_abort(0);
  stm_commit();
}

static long load(void* tx, long* word) { return (long)stm_load_tx(tx, (stm_word_t*)word); }

static void store(void* tx, long* word, long value) {
  stm_store_tx(tx, (stm_word_t*)word, (stm_word_t)value);
}

const struct front_end ON_THIS_SIDE(tinystm) = {transact, load, store};

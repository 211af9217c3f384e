// SPDX-License-Identifier: MIT
// TinySTM's attributes, abort reasons and modules, as the released headers encode them.
#include <tmsched/tinystm/mod_cb.h>
#include <tmsched/tinystm/mod_mem.h>
#include <tmsched/tinystm/stm.h>
#include <tmsched/tinystm/wrappers.h>

#include "tests/stm/drop_ins/scenario.h"

static uint16_t halves[2];
static int commits;
static void count_commit(void* counter) { ++*(int*)counter; }

SCENARIO(ReleasedTinystm, ARestartTellsItsReason) {
  stm_init();
  mod_mem_init(0);
  stm_init_thread();
  sigjmp_buf* const restart = stm_start((stm_tx_attr_t){.id = 7});
  const int reason = sigsetjmp(*restart, 0);
  CHECK(stm_get_attributes().id == 7);
  stm_store_u16(&halves[1], stm_load_u16(&halves[1]) + 1);
  stm_free(stm_malloc(32), 32);
  stm_on_commit(count_commit, &commits);
  if (reason == 0) stm_abort(0);
  CHECK((reason & STM_ABORT_EXPLICIT) != 0 && stm_commit() == 1);
  CHECK(halves[0] == 0 && halves[1] == 1 && commits == 1);
  stm_exit_thread();
  stm_exit();
}

SCENARIO(ReleasedTinystm, NoRetryEndsTheTransaction) {
  stm_init();
  stm_init_thread();
  stm_start((stm_tx_attr_t){.no_retry = 1});
  stm_store_u16(&halves[0], 5);
  stm_abort(0);
  CHECK(stm_aborted() && halves[0] == 0);
  stm_exit_thread();
  stm_exit();
}

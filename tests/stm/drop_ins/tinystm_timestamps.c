// SPDX-License-Identifier: MIT
#include "tests/stm/drop_ins/tinystm.h"

static _Alignas(64) stm_word_t x, y;

static void set(stm_word_t* word, stm_word_t value) {
  START(0);
  stm_store(word, value);
  stm_commit();
}

SCENARIO(TinyStm, TimestampsShowEveryCommit) {
  set_up();
  set(&x, 1);
  for (stm_word_t round = 1; round < 500; ++round) {
    stm_word_t old = 0, fresh = 0, other = 0;
    const stm_word_t before = stm_get_clock();
    CHECK(stm_unit_load(&x, &old) == round && old <= before);
    set(&x, round + 1);
    CHECK(stm_unit_load(&x, &fresh) == round + 1 && fresh > before && fresh == stm_get_clock());
    CHECK(stm_unit_load(&y, &other) == 0 && other == 0);
    CHECK(stm_unit_store(&x, 0, &old) == 0 && old == fresh && x == round + 1);
    CHECK(stm_unit_store2(&x, 0, 0, &old) == 1 && old > fresh && old == stm_get_clock());
    stm_inc_clock();
    CHECK(stm_get_clock() == old + 1);
  }
}

static void add_by_timestamp(long index) {
  stm_init_thread();
  for (volatile int done = 0; done < 1000; ++done) {
    if (index % 2 == 0) {
      START(0);
      stm_store(&x, stm_load(&x) + 1);
      stm_commit();
      continue;
    }
    stm_word_t time = 0, value = 0;
    do {
      value = stm_unit_load(&x, &time);
    } while (!stm_unit_store(&x, value + 1, &time));
  }
  stm_exit_thread();
}

SCENARIO(TinyStm, UnitStoresLoseNoUpdate) {
  stm_init();
  in_parallel(crowd(), add_by_timestamp);
  CHECK(x == (stm_word_t)crowd() * 1000);
}

// As TinySTM's list benchmark, it goes back to its unit loads after an abort.
SCENARIO(TinyStm, WithoutExtensionANewerWordAborts) {
  static int rounds;
  static stm_word_t time;
  set_up();
  for (;;) {
    time = stm_get_clock();
    if (++rounds < 3) stm_unit_store(&x, rounds, NULL);
    sigjmp_buf* const checkpoint = stm_start((stm_tx_attr_t)0);
    CHECK(checkpoint != NULL);
    if (sigsetjmp(*checkpoint, 0) != 0) continue;
    stm_set_extension(0, &time);
    stm_store(&y, stm_load(&x));
    stm_commit();
    break;
  }
  CHECK(rounds == 3 && y == 2 && !stm_active() && statistic("nb_aborts_validate_read") == 2);
}

SCENARIO(TinyStm, ARestartMayTurnExtensionOnAgain) {
  static int attempts;
  static stm_word_t time;
  set_up();
  time = stm_get_clock();
  set(&x, 1);
  START(0);
  CHECK(stm_active());
  stm_set_extension(++attempts > 1, &time);
  stm_store(&x, 2);
  CHECK(stm_commit() == 1 && attempts == 2 && x == 2);
  CHECK(statistic("nb_aborts_validate_write") == 1);
}

SCENARIO(TinyStm, ANoRetryLoadReturnsFromItsAbort) {
  set_up();
  stm_word_t time = stm_get_clock();
  set(&x, 1);
  stm_start((stm_tx_attr_t){{.no_retry = 1}});
  stm_store(&y, 5);
  stm_set_extension(0, &time);
  CHECK(stm_load(&x) == 0 && stm_aborted() && stm_commit() == 0 && y == 0);
}

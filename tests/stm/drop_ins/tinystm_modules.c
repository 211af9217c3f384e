// SPDX-License-Identifier: MIT
#include <mod_ab.h>
#include <mod_cb.h>
#include <mod_mem.h>
#include <mod_stats.h>
#include <string.h>
#include <wrappers.h>

#include "tests/stm/drop_ins/tinystm.h"

static char events[32];
static int attempts;

static void record(void* text) { strcat(events, text); }
static void thread_began(void* text) { record(text); }
static void thread_ended(void* text) { record(stm_current_tx() != NULL ? "X" : text); }
static void started(void* text) { record(stm_active() ? "S" : text); }
static void committing(void* text) { record(stm_active() ? "P" : text); }
static void committed(void* text) { record(!stm_active() ? "C" : text); }
static void aborted(void* text) { record(stm_aborted() ? "A" : text); }

SCENARIO(TinyStm, CallbacksComeInOrder) {
  stm_init();
  CHECK(stm_register(thread_began, thread_ended, started, committing, committed, aborted, "i"));
  mod_cb_init();
  stm_init_thread();
  START(0);
  CHECK(stm_on_commit(record, "1") && stm_on_commit(record, "2"));
  CHECK(stm_on_abort(record, "3") && stm_on_abort(record, "4"));
  if (++attempts < 2) stm_abort(0);
  stm_commit();
  CHECK(stm_on_commit(record, "5") == 0);
  stm_exit_thread();
  CHECK(strcmp(events, "iSA43P21CX") == 0);
}

static int key;

static void keep_own_value(long index) {
  struct stm_tx* const tx = stm_init_thread();
  CHECK(stm_get_specific(key) == NULL);
  stm_set_specific(key, &index);
  CHECK(stm_get_specific_tx(tx, key) == &index);
  stm_exit_thread_tx(tx);
}

SCENARIO(TinyStm, KeysAndCallbacksHaveLimits) {
  stm_init();
  key = stm_create_specific();
  in_parallel(4, keep_own_value);
  for (int i = 1; i < 16; ++i) CHECK(stm_create_specific() == i);
  CHECK(stm_create_specific() == -1);
  for (int i = 0; i < 17; ++i) {
    CHECK(stm_register(NULL, NULL, started, NULL, NULL, NULL, NULL) == (i < 16));
  }
}

static volatile void* shared_block;

static void check_intact(void* block) { CHECK(block == NULL || *(long*)block == 42); }

static void replace_block(int aborts) {
  volatile int aborted_times = 0;
  START(0);
  long* const old = stm_load_ptr(&shared_block);
  CHECK(old == NULL || stm_load_long(old) == 42);
  stm_free(old, 100);
  stm_on_commit(check_intact, old);
  stm_free2(stm_malloc(3), 0, 8);
  long* const fresh = stm_calloc(10, 10);
  CHECK(fresh[11] == 0);
  *fresh = 42;
  stm_store_ptr(&shared_block, fresh);
  if (aborted_times++ < aborts) stm_abort(0);
  stm_commit();
}

static void replace_block_after_an_abort(void) { replace_block(1); }

SCENARIO(TinyStm, AllocationAndFreeingFollowTheOutcome) {
  set_up();
  mod_mem_init(0);
  check_no_leak(replace_block_after_an_abort);
}

static void replace_blocks(long index) {
  stm_init_thread();
  for (int i = 0; i < 1000; ++i) replace_block(index == 0);
  stm_exit_thread();
}

SCENARIO(TinyStm, FreeingIsSafeUnderContention) {
  stm_init();
  mod_mem_init(0);
  in_parallel(crowd(), replace_blocks);
}

static void enter_and_leave(void) {
  stm_init_thread();
  replace_block(0);
  stm_exit_thread();
}

SCENARIO(TinyStm, EnteringAndLeavingLeaksNothing) {
  stm_init();
  check_no_leak(enter_and_leave);
}

static unsigned long total(int (*get)(const char*, void*), const char* name) {
  unsigned long value = ~0UL;
  CHECK(get(name, &value) == 1);
  return value;
}

SCENARIO(TinyStm, TotalsCountRetries) {
  stm_init();
  mod_stats_init();
  stm_init_thread();
  replace_block(1);
  replace_block(4);
  double average = 0;
  CHECK(stm_get_local_stats("nb_retries_avg", &average) == 1 && average == 2.5);
  CHECK(total(stm_get_local_stats, "nb_retries_min") == 1);
  CHECK(total(stm_get_local_stats, "nb_retries_max") == 4);
  CHECK(total(stm_get_global_stats, "global_nb_commits") == 0);
  stm_exit_thread();
  CHECK(total(stm_get_global_stats, "global_nb_commits") == 2);
  CHECK(total(stm_get_global_stats, "global_nb_aborts") == 5);
  CHECK(total(stm_get_global_stats, "global_max_retries") == 4);
}

static int is_not_block_2(void) { return stm_get_attributes().id != 2; }

SCENARIO(TinyStm, AtomicBlocksAreSampled) {
  setenv("RESERVOIR_SIZE", "20", 1);
  set_up();
  mod_ab_init(3, is_not_block_2);
  for (volatile unsigned i = 0; i < 300; ++i) {
    START(.id = 1 + i % 2);
    stm_commit();
  }
  stm_ab_stats_t stats;
  CHECK(stm_get_ab_stats(2, &stats) == 0 && stm_get_ab_stats(1, &stats) == 1);
  CHECK(stats.samples == 50 && stats.reservoir_size == 20 && stats.variance >= 0);
  CHECK(stats.max > 0 && stats.min <= stats.mean && stats.mean <= stats.max);
  CHECK(stats.percentile_50 == stats.reservoir[10] && stats.percentile_95 <= stats.max);
  for (int i = 1; i < 20; ++i) CHECK(stats.reservoir[i - 1] <= stats.reservoir[i]);
}

REFUSAL(TinyStm, WrongReservoirSize, "RESERVOIR_SIZE is not a whole number") {
  setenv("RESERVOIR_SIZE", "many", 1);
  mod_ab_init(0, NULL);
}

// SPDX-License-Identifier: MIT
#include <string.h>
#include <unistd.h>
#include <wrappers.h>

#include "tests/stm/drop_ins/tinystm.h"

static stm_word_t x, y;
static int attempts;

void add_with_tinystm(long* word);
void add_with_tinystm(long* word) {
  stm_init_thread();
  START(0);
  stm_store_long(word, stm_load_long(word) + 1);
  stm_commit();
}

SCENARIO(TinyStm, AbortRestartsTheOutermostWithItsReason) {
  set_up();
  struct stm_tx* const tx = stm_current_tx();
  sigjmp_buf* const expected = stm_get_env();
  sigjmp_buf* const checkpoint = stm_start_tx(tx, (stm_tx_attr_t){{.id = 9, .read_only = 1}});
  const int reason = sigsetjmp(*checkpoint, 0);
  CHECK(checkpoint == expected && stm_active() && !stm_aborted() && !stm_killed());
  CHECK(reason == (attempts == 0 ? 0 : STM_ABORT_EXPLICIT | 0x1000 | STM_PATH_INSTRUMENTED));
  CHECK(stm_get_attributes().id == 9 && stm_get_attributes().read_only == (attempts == 0));
  CHECK(stm_get_env() == NULL && stm_start((stm_tx_attr_t)0) == NULL);
  stm_store_tx(tx, &x, stm_load_tx(tx, &x) + 1);
  CHECK(statistic("write_set_nb_entries") == 1);
  if (++attempts < 3) stm_abort(0x1000);
  CHECK(stm_commit() == 1 && stm_active());
  CHECK(stm_commit_tx(tx) == 1 && !stm_active() && x == 1);
  CHECK(statistic("nb_commits") == 1 && statistic("nb_aborts") == 2);
  CHECK(statistic("nb_aborts_2") == 1 && statistic("max_retries") == 2);
  stm_exit_thread();
  CHECK(stm_current_tx() == NULL);
  stm_exit();
}

SCENARIO(TinyStm, AbortWithoutRetryReturns) {
  set_up();
  START(0);
  stm_store(&x, 1);
  stm_abort(STM_ABORT_NO_RETRY);
  CHECK(stm_aborted() && !stm_active() && x == 0);

  stm_start((stm_tx_attr_t){{.no_retry = 1}});
  stm_store(&x, 2);
  stm_abort(0);
  stm_store(&x, 3);
  CHECK(stm_commit() == 0 && x == 0);

  stm_start((stm_tx_attr_t){{.no_retry = 1}});
  stm_store(&x, 4);
  CHECK(stm_commit() == 1 && x == 4);
}

static void add_until_committed(long index) {
  (void)index;
  stm_init_thread();
  for (int done = 0, tries = 0; done < 2000; done += stm_commit()) {
    stm_start((stm_tx_attr_t){{.no_retry = 1}});
    const stm_word_t seen = stm_load(&x);
    if (++tries % 500 == 0) usleep(100);  // lets the others in
    stm_store(&x, seen + 1);
  }
  stm_exit_thread();
}

SCENARIO(TinyStm, NoRetryReportsEveryConflict) {
  stm_init();
  in_parallel(crowd(), add_until_committed);
  CHECK(x == (stm_word_t)crowd() * 2000);
}

static long side_effects;

static void add_irrevocably(int serial) {
  sigjmp_buf* const checkpoint = stm_start((stm_tx_attr_t)0);
  const int path = sigsetjmp(*checkpoint, 0);
  stm_store(&x, stm_load(&x) + 1);
  CHECK(serial || (path & STM_PATH_UNINSTRUMENTED) == 0);
  CHECK(stm_set_irrevocable(serial) == 1 && stm_irrevocable());
  ++side_effects;
  if (serial) {
    ++y;
  } else {
    stm_store(&y, stm_load(&y) + 1);
  }
  stm_commit();
}

static void compare_x_and_y(void) {
  START(.read_only = 1);
  CHECK(stm_load(&x) == stm_load(&y) && !stm_irrevocable());
  stm_commit();
}

static void mix_irrevocable(long index) {
  stm_init_thread();
  for (int i = 0; i < 100; ++i) {
    add_irrevocably((int)index % 2);
    compare_x_and_y();
  }
  stm_exit_thread();
}

SCENARIO(TinyStm, IrrevocableTransactionsRunOnce) {
  stm_init();
  in_parallel(crowd(), mix_irrevocable);
  CHECK(side_effects == crowd() * 100 && x == (stm_word_t)side_effects && y == x);
}

SCENARIO(TinyStm, IrrevocabilityAskedForEarlyAppliesToTheNextTransaction) {
  set_up();
  CHECK(stm_set_irrevocable(0) == 0);
  START(0);
  CHECK(stm_irrevocable());
  stm_commit();
  compare_x_and_y();
}

#define ROUND_TRIP(suffix, type, value)                                        \
  do {                                                                         \
    static type cells[3];                                                      \
    stm_store_##suffix(&cells[1], value);                                      \
    CHECK(stm_load_##suffix(&cells[1]) == (value));                            \
    CHECK(stm_load_##suffix(&cells[0]) == 0 && !stm_load_##suffix(cells + 2)); \
  } while (0)

SCENARIO(TinyStm, TypedAccessesKeepToTheirBytes) {
  static volatile void* pointer;
  set_up();
  START(0);
  ROUND_TRIP(u8, uint8_t, 0xF1);
  ROUND_TRIP(u16, uint16_t, 0xF1F2);
  ROUND_TRIP(u32, uint32_t, 0xF1F2F3F4);
  ROUND_TRIP(u64, uint64_t, 0xF1F2F3F4F5F6F7F8);
  ROUND_TRIP(char, char, 'c');
  ROUND_TRIP(uchar, unsigned char, 200);
  ROUND_TRIP(short, short, -2);
  ROUND_TRIP(ushort, unsigned short, 60000);
  ROUND_TRIP(int, int, -3);
  ROUND_TRIP(uint, unsigned, 4000000000);
  ROUND_TRIP(long, long, -4);
  ROUND_TRIP(ulong, unsigned long, ~5UL);
  ROUND_TRIP(float, float, 1.5F);
  ROUND_TRIP(double, double, -2.5);
  stm_store_ptr(&pointer, &x);
  CHECK(stm_load_ptr(&pointer) == &x);
  stm_store(&x, 0x1111111111111111);
  stm_store2(&x, 0xABCDABCDABCDABCD, 0x0000FF000F0000F0);
  stm_store2(&x, 0, 0);
  stm_commit();
  CHECK(x == 0x1111AB111B1111C1);
}

SCENARIO(TinyStm, RangesOfBytes) {
  static uint8_t shared[700], seen[700], expected[700];
  set_up();
  START(0);
  stm_set_bytes(shared + 3, 'x', 600);
  stm_store_bytes(shared + 5, (uint8_t*)"eleven more", 11);
  stm_load_bytes(shared + 1, seen + 1, 699);
  stm_commit();
  memset(expected + 3, 'x', 600);
  memcpy(expected + 5, "eleven more", 11);
  CHECK(memcmp(shared, expected, 700) == 0 && memcmp(seen, expected, 700) == 0);
}

SCENARIO(TinyStm, Parameters) {
  const char* design = NULL;
  set_up();
  CHECK(stm_get_parameter("design", &design) == 1 && strncmp(design, "WRITE-", 6) == 0);
  CHECK(stm_get_parameter("colour", &design) == 0 && stm_get_stats("colour", &design) == 0);
  CHECK(stm_set_parameter("cm_policy", "politeness") == 0);
  CHECK(stm_set_parameter("cm_policy", "Karma") == 1);
  in_parallel(4, add_until_committed);
  CHECK(x == 4 * 2000);
}

REFUSAL(TinyStm, StartWithoutInitThread, "without stm_init_thread") { stm_start((stm_tx_attr_t)0); }

REFUSAL(TinyStm, StoreWithoutStart, "needs stm_start") {
  set_up();
  stm_store(&x, 1);
}

REFUSAL(TinyStm, AbortWhenIrrevocable, "stm_abort in an irrevocable") {
  set_up();
  START(0);
  stm_set_irrevocable(0);
  stm_abort(0);
}

// SPDX-License-Identifier: MIT
// The C interface, with the structures, macros and constants of the released headers.
#include <stdlib.h>
#include <string.h>
#include <tmsched/policy.h>
#include <tmsched/stm.h>

#include "tests/stm/drop_ins/scenario.h"

static struct __attribute__((packed, aligned(8))) {
  uint8_t one;
  uint16_t two_unaligned;
  uint8_t spared;
  uint32_t four;
  double eight;
  char text[20];
} record;

static long outcomes[2];
static void note(void* outcome) { ++*(long*)outcome; }

static void fill_record(int keep) {
  const struct tmsched_tx_options options = {sizeof options, 0, "fill",
                                             tmsched_manager_get("backoff")};
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, &options)) {
    const uint16_t two = 2;
    TMSCHED_TX_STORE(tx, &record.one, TMSCHED_TX_LOAD(tx, &record.one) + 1);
    tmsched_tx_write(tx, (char*)&record + 1, &two, sizeof two);
    TMSCHED_TX_STORE(tx, &record.four, TMSCHED_TX_LOAD(tx, &record.four) + 4);
    TMSCHED_TX_STORE(tx, &record.eight, TMSCHED_TX_LOAD(tx, &record.eight) + 8);
    tmsched_tx_write(tx, record.text, "longer than a word", 19);
    tmsched_tx_free(tx, tmsched_tx_malloc(tx, 40));
    tmsched_tx_on_commit(tx, note, &outcomes[0]);
    tmsched_tx_on_abort(tx, note, &outcomes[1]);
    if (!keep) tmsched_tx_cancel(tx);
    tmsched_tx_commit(tx);
  }
}

SCENARIO(ReleasedC, EverySizeIsStoredAndUndone) {
  fill_record(0);
  for (size_t i = 0; i < sizeof record; ++i) CHECK(((char*)&record)[i] == 0);
  fill_record(1);
  CHECK(record.one == 1 && record.two_unaligned == 2 && record.spared == 0 && record.four == 4);
  CHECK(record.eight == 8 && strcmp(record.text, "longer than a word") == 0);
  CHECK(outcomes[0] == 1 && outcomes[1] == 1);
}

// The tests by which the inlined loads and stores decide to do without the library.
SCENARIO(ReleasedC, InlinedCodeAlwaysCallsTheLibrary) {
  static long word;
  for (volatile long i = 0; i < 2000; ++i) {
    tmsched_tx* tx;
    if (TMSCHED_TX_BEGIN(tx, NULL)) {
      TMSCHED_TX_STORE(tx, &word, TMSCHED_TX_LOAD(tx, &word) + 1);
      CHECK(tx->limit == 0 && tx->reads_end == 0 && tx->undo_end == 0);
      tmsched_tx_commit(tx);
    }
  }
  CHECK(word == 2000);
}

SCENARIO(ReleasedC, CountersFillNoMoreThanTheirStructure) {
  struct {
    struct tmsched_counters counters;
    uint64_t beyond;
  } mine = {.beyond = 77};
  CHECK(tmsched_thread_attach() == 0);
  for (int i = 0; i < 3; ++i) fill_record(1);
  tmsched_thread_counters(&mine.counters, sizeof mine.counters);
  CHECK(mine.counters.commits == 3 && mine.counters.aborts == 0 && mine.beyond == 77);
}

static int queue_up(void* data, void* state, uintptr_t site) {
  (void)site;
  ((long*)data)[0] = ++*(long*)state;
  return TMSCHED_POLICY_QUEUE;
}

static void count_commit(void* data, void* state, int committed) {
  (void)state;
  ((long*)data)[1] += committed;
}

SCENARIO(ReleasedC, APolicyIsCalled) {
  static long calls[2];
  static const struct tmsched_policy policy = {.size = sizeof policy,
                                               .name = "released",
                                               .state_size = sizeof(long),
                                               .data = calls,
                                               .before_begin = queue_up,
                                               .after_end = count_commit};
  CHECK(tmsched_policy_register(&policy) == 0 && tmsched_configure("scheduler", "released") == 0);
  fill_record(0);
  fill_record(1);
  CHECK(calls[0] == 2 && calls[1] == 1);
}

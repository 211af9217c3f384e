// SPDX-License-Identifier: MIT
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "tests/stm/builds/cases.h"

static long x, y;

static void add(tmsched_tx* tx, long* number, long amount) {
  TMSCHED_TX_STORE(tx, number, TMSCHED_TX_LOAD(tx, number) + amount);
}

__attribute__((noinline)) static void conflict_in_a_deep_frame(tmsched_tx* tx) {
  long scratch[64] = {0};
  for (int i = 0; i < 64; ++i) add(tx, &scratch[i], i);
  suffer_one_conflict(tx);
  CHECK(TMSCHED_TX_LOAD(tx, &scratch[63]) == 63);
}

void c_increments(long* number) {
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    add(tx, number, 1);
    conflict_in_a_deep_frame(tx);
    tmsched_tx_commit(tx);
  }
}

void c_restarts_and_cancels(void) {
  static struct record {
    char name[5];
    double weight;
  } shared = {"old", 1.5};
  long local = 10;
  volatile int attempts = 0;
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    ++attempts;
    add(tx, &local, 1);
    struct record copy = TMSCHED_TX_LOAD(tx, &shared);
    copy.weight *= 2;
    TMSCHED_TX_STORE(tx, &shared, copy);
    tmsched_tx_write(tx, shared.name + 1, "dd", 3);
    conflict_in_a_deep_frame(tx);
    tmsched_tx_commit(tx);
  }
  CHECK(attempts >= 2 && local == 11);
  CHECK(strcmp(shared.name, "odd") == 0 && shared.weight == 3);

  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    add(tx, &local, 1);
    tmsched_tx_cancel(tx);
  } else {
    attempts = 0;
  }
  CHECK(attempts == 0 && local == 11);
}

void c_nests(void) {
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    add(tx, &x, 1);
    if (TMSCHED_TX_BEGIN(tx, NULL)) {
      add(tx, &x, 10);
      c_increments(&y);
      tmsched_tx_cancel(tx);
    } else {
      add(tx, &x, 100);
    }
    c_increments(&x);
    tmsched_tx_commit(tx);
  }
  CHECK(x == 102 && y == 0);
}

void c_retries(void) {
  static const struct tmsched_tx_options branch = {sizeof branch, TMSCHED_TX_OR_ELSE, NULL, NULL};
  static long never_raised;
  tmsched_tx* tx;
  raise_later(&x);
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    if (TMSCHED_TX_BEGIN(tx, &branch)) {
      add(tx, &y, 1);
      if (TMSCHED_TX_LOAD(tx, &x) == 0) tmsched_tx_retry(tx);
      tmsched_tx_commit(tx);
    } else if (TMSCHED_TX_LOAD(tx, &never_raised) == 0) {
      tmsched_tx_retry(tx);
    }
    if (TMSCHED_TX_LOAD(tx, &never_raised) == 0) tmsched_tx_retry_for(tx, 1000000);
    tmsched_tx_commit(tx);
  }
  CHECK(y == 1);
}

static char handled[8];

static void note(void* letter) { handled[strlen(handled)] = *(const char*)letter; }

void c_allocates_and_runs_handlers(void) {
  static long* made;
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    long* const fresh = tmsched_tx_malloc(tx, sizeof *fresh);
    TMSCHED_TX_STORE(tx, fresh, 5);
    TMSCHED_TX_STORE(tx, &made, fresh);
    tmsched_tx_on_commit(tx, note, "c");
    tmsched_tx_on_abort(tx, note, "a");
    suffer_one_conflict(tx);
    tmsched_tx_commit(tx);
  }
  CHECK(strcmp(handled, "ac") == 0);
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    tmsched_tx_free(tx, made);
    tmsched_tx_cancel(tx);
  }
  CHECK(*made == 5);
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    tmsched_tx_free(tx, made);
    tmsched_tx_free(tx, NULL);
    TMSCHED_TX_STORE(tx, &made, NULL);
    tmsched_tx_commit(tx);
  }
}

void c_takes_options(void) {
  const struct tmsched_tx_options options = {sizeof options, TMSCHED_TX_IRREVOCABLE, "once",
                                             tmsched_manager_get("polka")};
  volatile int runs = 0;
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, &options)) {
    ++runs;
    tmsched_tx_become_irrevocable(tx);
    add(tx, &x, 1);
    tmsched_tx_commit(tx);
  }
  CHECK(options.manager != NULL && runs == 1 && x == 1);
}

static void* exit_inside(void* unused) {
  long local = 0;
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    add(tx, &x, 1);
    add(tx, &local, 1);
    pthread_exit(NULL);
  }
  return unused;
}

void c_exits_inside_a_transaction(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, exit_inside, NULL);
  pthread_join(thread, NULL);
  c_increments(&x);
  CHECK(x == 1);
}

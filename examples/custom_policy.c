// SPDX-License-Identifier: MIT
// A scheduler of your own: a transaction that has aborted twice runs from a queue, one at a time.
// This is a program, and also a plug-in for any other:
//
//   cc -shared -fPIC custom_policy.c $(pkg-config --cflags --libs tmsched) -o policy.so
//   tmsched bench --plugin policy.so -s two-strikes:strikes=1/2/4,ats
#include <pthread.h>
#include <stdio.h>
#include <tmsched/policy.h>
#include <tmsched/stm.h>

enum { threads = 8, increments = 20000 };

static double most_strikes = 2;

struct strikes {
  unsigned aborts;
};

static int before_begin(void* data, void* state, uintptr_t site) {
  (void)data, (void)site;
  const struct strikes* mine = state;
  if (mine->aborts >= most_strikes) return TMSCHED_POLICY_QUEUE;
  tmsched_policy_skip(UINT64_MAX);  // nothing to decide until a transaction aborts
  return TMSCHED_POLICY_RUN;
}

static void after_abort(void* data, void* state, tmsched_id enemy, const void* address) {
  (void)data, (void)enemy, (void)address;
  ((struct strikes*)state)->aborts++;
}

static void after_end(void* data, void* state, int committed) {
  (void)data, (void)committed;
  ((struct strikes*)state)->aborts = 0;
}

__attribute__((constructor)) static void register_policy(void) {
  const struct tmsched_policy_parameter parameters[] = {
      {.key = "strikes",
       .help = "aborts before it queues",
       .value = &most_strikes,
       .lowest = 1,
       .highest = 1000,
       .whole = 1},
  };
  const struct tmsched_policy policy = {
      .size = sizeof policy,
      .name = "two-strikes",
      .turns = 1,
      .state_size = sizeof(struct strikes),
      .before_begin = before_begin,
      .after_abort = after_abort,
      .after_end = after_end,
      .summary = "queue a transaction that has aborted twice",
      .parameters = parameters,
      .parameter_count = 1,
  };
  tmsched_policy_register(&policy);
}

// The rest is a program to try it on, which a plug-in does not need.

static long counter;

static void increment(void) {
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    TMSCHED_TX_STORE(tx, &counter, TMSCHED_TX_LOAD(tx, &counter) + 1);
    tmsched_tx_commit(tx);
  }
}

static void* work(void* unused) {
  for (int i = 0; i < increments; i++) increment();
  return unused;
}

int main(void) {
  if (tmsched_configure("scheduler", "two-strikes") != 0) {
    fprintf(stderr, "%s\n", tmsched_error());
    return 1;
  }
  pthread_t workers[threads];
  for (int i = 0; i < threads; i++) {
    if (pthread_create(&workers[i], NULL, work, NULL) != 0) return 1;
  }
  for (int i = 0; i < threads; i++) pthread_join(workers[i], NULL);

  struct tmsched_counters totals;
  tmsched_process_counters(&totals, sizeof totals);
  printf("counter %ld after %llu aborts\n", counter, (unsigned long long)totals.aborts);
  return counter == (long)threads * increments ? 0 : 1;
}

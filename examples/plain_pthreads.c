// SPDX-License-Identifier: MIT
// An ordinary pthreads program, which knows nothing of tmsched. Usage: plain_pthreads [THREADS]
//
//   gcc -O2 -g -pthread plain_pthreads.c -o plain_pthreads
//   tmsched run --locks --stats -- ./plain_pthreads 16
//
// Threads take numbers from a list under a mutex, and count into a table under a spin lock how
// many steps of the Collatz sequence each takes.
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { numbers = 300000, most_steps = 1000, most_threads = 1024 };

static pthread_mutex_t list_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned long next_number = 1;
static pthread_spinlock_t table_lock;
static unsigned long at_least[most_steps];  // how many numbers took that many steps or more

static unsigned long take_number(void) {
  pthread_mutex_lock(&list_lock);
  const unsigned long number = next_number++;
  pthread_mutex_unlock(&list_lock);
  return number;
}

static void count(int steps) {
  pthread_spin_lock(&table_lock);
  for (int index = 0; index <= steps && index < most_steps; ++index) ++at_least[index];
  pthread_spin_unlock(&table_lock);
}

static void* work(void* unused) {
  for (unsigned long value; (value = take_number()) <= numbers;) {
    int steps = 0;
    for (; value != 1; ++steps) value = value % 2 == 0 ? value / 2 : 3 * value + 1;
    count(steps);
  }
  return unused;
}

int main(int argc, char** argv) {
  const long threads = argc > 1 ? strtol(argv[1], NULL, 10) : 4;
  if (threads < 1 || threads > most_threads) {
    fprintf(stderr, "'%s' is not a number of threads from 1 to %d\n", argv[1], most_threads);
    return 2;
  }
  pthread_spin_init(&table_lock, PTHREAD_PROCESS_PRIVATE);
  pthread_t handles[most_threads];
  long started = 0;
  while (started < threads && pthread_create(&handles[started], NULL, work, NULL) == 0) ++started;
  while (started > 0) pthread_join(handles[--started], NULL);
  printf("%lu of %lu numbers take 200 steps or more\n", at_least[200], at_least[0]);
  return at_least[0] == numbers ? 0 : 1;
}

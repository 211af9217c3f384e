// SPDX-License-Identifier: MIT
// A queue lock that survives more threads than CPUs. Usage: queue_lock [THREADS]...
//
// A plain queue lock hands over to the next in line even if that is not on a CPU, and then all
// wait for the kernel. Here the queue only decides who may try for the lock. While its first thread
// is off the CPU, others may overtake it; once it runs, they line up behind it.
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <tmsched/tmsched.h>

enum { most_threads = 256, overtaking_ns = 50000 };

struct queue_lock {
  _Alignas(128) _Atomic tmsched_id holder;
  _Alignas(128) atomic_uint next_ticket, first_ticket;
  _Atomic tmsched_id waiters[most_threads];  // by ticket
};

struct place {
  struct queue_lock* lock;
  unsigned ticket;
};

static int is_free(void* lock) { return ((struct queue_lock*)lock)->holder == 0; }
static int is_first(void* given) {
  const struct place* place = given;
  return place->lock->first_ticket == place->ticket;
}

// 0 if the queue is empty.
static tmsched_id first_waiter(struct queue_lock* lock) {
  return lock->waiters[lock->first_ticket % most_threads];
}

// The section begins first, so that no preemption falls between the two.
static bool try_lock(struct queue_lock* lock, tmsched_id self) {
  tmsched_id nobody = 0;
  tmsched_section_enter();
  if (atomic_compare_exchange_strong(&lock->holder, &nobody, self)) return true;
  tmsched_section_leave();
  return false;
}

static void queue_up(struct queue_lock* lock, tmsched_id self) {
  struct place place = {lock, lock->next_ticket++};
  lock->waiters[place.ticket % most_threads] = self;
  tmsched_wait_for(lock->waiters[(place.ticket - 1) % most_threads], is_first, &place, UINT64_MAX);
  do {
    tmsched_wait_for(lock->holder, is_free, lock, UINT64_MAX);
  } while (!try_lock(lock, self));
  lock->waiters[place.ticket % most_threads] = 0;
  ++lock->first_ticket;
}

// Without the module nobody is known to run, so anybody may overtake.
static void acquire(struct queue_lock* lock) {
  const tmsched_id self = tmsched_self();
  for (tmsched_id first; (first = first_waiter(lock)) == 0 || tmsched_is_running(first) != 1;) {
    if (try_lock(lock, self)) return;
    if (first == 0 || tmsched_wait_for(lock->holder, is_free, lock, overtaking_ns) != 0) break;
  }
  queue_up(lock, self);
}

// The first waiter may sleep for the lock, or still for its turn.
static void release(struct queue_lock* lock) {
  lock->holder = 0;
  tmsched_section_leave();
  tmsched_wake(first_waiter(lock));
}

static struct queue_lock the_lock;
static unsigned long entries;  // under the lock
static atomic_bool stop;

static void compute(void) {
  for (volatile int step = 0; step < 200; ++step) {
  }
}

static void* work(void* own_entries) {
  unsigned long count = 0;
  for (; !stop; ++count) {
    acquire(&the_lock);
    const unsigned long before = entries;
    compute();
    entries = before + 1;
    release(&the_lock);
    compute();
  }
  *(unsigned long*)own_entries = count;
  return NULL;
}

static double seconds(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static bool measure(int threads) {
  pthread_t handles[most_threads];
  unsigned long counts[most_threads], sum = 0;
  entries = 0;
  stop = false;
  const double start = seconds();
  int started = 0;
  while (started < threads && pthread_create(&handles[started], NULL, work, &counts[started]) == 0)
    ++started;
  nanosleep(&(struct timespec){.tv_nsec = 500000000}, NULL);
  stop = true;
  for (int index = 0; index < started; ++index) {
    pthread_join(handles[index], NULL);
    sum += counts[index];
  }
  printf("%d threads: %.0f operations a second\n", started, (double)sum / (seconds() - start));
  return started == threads && sum == entries;
}

int main(int count, char** words) {
  if (count == 1) return measure(2) && measure(8) ? 0 : 1;
  for (int index = 1; index < count; ++index) {
    const long threads = strtol(words[index], NULL, 10);
    if (threads < 1 || threads > most_threads) {
      fprintf(stderr, "'%s' is not a number of threads from 1 to %d\n", words[index], most_threads);
      return 2;
    }
    if (!measure((int)threads)) return 1;
  }
  return 0;
}

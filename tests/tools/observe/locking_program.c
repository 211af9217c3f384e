// SPDX-License-Identifier: MIT
// An ordinary program in which one thread waits for a static lock, and then less long for one on
// the heap. Then it runs its argument, if any, with its own pid in $WATCHED.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

struct {
  long entries;
  pthread_mutex_t lock;
} ledger = {0, PTHREAD_MUTEX_INITIALIZER};

static pthread_barrier_t started;

__attribute__((noinline)) void* pass_through(void* lock) {
  pthread_barrier_wait(&started);
  pthread_mutex_lock(lock);
  ++ledger.entries;
  pthread_mutex_unlock(lock);
  return NULL;
}

static void keep_waiting(pthread_mutex_t* lock, unsigned microseconds) {
  pthread_t waiter;
  pthread_mutex_lock(lock);
  pthread_create(&waiter, NULL, pass_through, lock);
  pthread_barrier_wait(&started);
  // Until the waiter has marked the lock, as it does before it sleeps.
  while (__atomic_load_n(&lock->__data.__lock, __ATOMIC_RELAXED) != 2) usleep(100);
  usleep(microseconds);
  pthread_mutex_unlock(lock);
  pthread_join(waiter, NULL);
}

int main(int count, char** words) {
  pthread_barrier_init(&started, NULL, 2);
  pthread_mutex_t* const on_heap = calloc(1, sizeof *on_heap);
  keep_waiting(&ledger.lock, 300000);
  keep_waiting(on_heap, 0);
  char pid[16];
  snprintf(pid, sizeof pid, "%d", getpid());
  setenv("WATCHED", pid, 1);
  return count > 1 && system(words[1]) != 0;
}

// SPDX-License-Identifier: MIT
// A service for tests/guest/upgrade, which needs only the first release's library. Each `s` on its
// input starts the workers, and each `e` ends them and prints the commits so far. Its main thread
// never attaches.
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <tmsched/tmsched.h>
#include <unistd.h>

enum { worker_count = 3 };

static atomic_bool is_running;
static atomic_long commits;

static void* work(void* unused) {
  do {
    tmsched_before_begin(1);
    tmsched_after_commit();
    if (++commits % 64 == 0) usleep(1000);
  } while (is_running);
  return unused;
}

int main(void) {
  pthread_t workers[worker_count] = {0};
  for (int order; (order = getchar()) != EOF;) {
    if (order != 's' && order != 'e') continue;
    is_running = order == 's';
    for (int i = 0; i < worker_count; ++i) {
      if ((is_running ? pthread_create(&workers[i], NULL, work, NULL)
                      : pthread_join(workers[i], NULL)) != 0)
        return 1;
    }
    if (!is_running) printf("%ld\n", commits);
    fflush(stdout);
  }
  return 0;
}

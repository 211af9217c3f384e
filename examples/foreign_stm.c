// SPDX-License-Identifier: MIT
// Another STM under tmsched's schedulers. This one is as small as can be: a transaction locks each
// account that it touches, and aborts if one is taken. Three calls make it schedulable:
//
//   TMSCHED_SCHEDULER=car ./foreign_stm
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <tmsched/tmsched.h>

enum { threads = 8, transfers = 20000, account_count = 4 };

static struct account {
  _Atomic tmsched_id owner;  // so a loser can name its enemy
  long balance;
} accounts[account_count];

// Returns 0, or who has the account.
static tmsched_id lock(struct account* account) {
  tmsched_id owner = 0;
  atomic_compare_exchange_strong(&account->owner, &owner, tmsched_self());
  return owner;
}

static bool try_transfer(struct account* from, struct account* to) {
  tmsched_before_begin((uintptr_t)try_transfer);
  struct account* contested = from;
  tmsched_id enemy = lock(from);
  if (enemy == 0) {
    contested = to;
    enemy = lock(to);
    if (enemy == 0) {
      from->balance--;
      to->balance++;
      to->owner = 0;
    }
    from->owner = 0;
  }
  // Only now, with no lock held: after_abort may wait.
  if (enemy != 0) {
    tmsched_after_abort(enemy, contested);
  } else {
    tmsched_after_commit();
  }
  return enemy == 0;
}

static void* work(void* unused) {
  for (int i = 0; i < transfers; i++) {
    while (!try_transfer(&accounts[i % account_count], &accounts[(i + 1) % account_count])) {
    }
  }
  return unused;
}

int main(void) {
  pthread_t workers[threads];
  for (int i = 0; i < threads; i++) {
    if (pthread_create(&workers[i], NULL, work, NULL) != 0) return 1;
  }
  for (int i = 0; i < threads; i++) pthread_join(workers[i], NULL);

  long total = 0;
  for (int i = 0; i < account_count; i++) total += accounts[i].balance;
  struct tmsched_counters counts;
  tmsched_process_counters(&counts, sizeof counts);
  printf("%llu commits, %llu aborts\n", (unsigned long long)counts.commits,
         (unsigned long long)counts.aborts);
  return total == 0 && counts.commits == (uint64_t)threads * transfers ? 0 : 1;
}

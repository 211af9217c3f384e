// SPDX-License-Identifier: MIT
// A program for GCC's libitm: 102 commits, and a conflict on `balance`. While its main thread is
// still attached, it runs the shell command in its argument. Its transactions wait for each
// other, so it needs the scheduler `none`.
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

_Alignas(64) long balance;
_Alignas(64) long visits;

static atomic_int step;

__attribute__((transaction_pure)) static void go_from(int from, int to) {
  atomic_compare_exchange_strong(&step, &from, to);
}

__attribute__((transaction_pure)) static void wait_for(int wanted) {
  while (step < wanted) usleep(100);
}

__attribute__((noinline)) void visit(void) {
  __transaction_atomic { ++visits; }
}

__attribute__((noinline)) void deposit(void) {
  __transaction_atomic {
    const long before = balance;
    go_from(1, 2);
    wait_for(3);
    balance = before + 10;
  }
}

static void* withdraw(void* unused) {
  visit();
  go_from(0, 1);
  wait_for(2);
  __transaction_atomic {
    --balance;
    go_from(2, 3);
  }
  return unused;
}

int main(int count, char** words) {
  pthread_t rival;
  if (pthread_create(&rival, NULL, withdraw, NULL) != 0) return 1;
  wait_for(1);
  for (int done = 0; done < 99; ++done) visit();
  deposit();
  pthread_join(rival, NULL);
  if (count > 1 && system(words[1]) != 0) return 1;
  return balance == 9 ? 0 : 1;
}

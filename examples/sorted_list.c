// SPDX-License-Identifier: MIT
// A sorted list that threads share, in C. Nodes are allocated and freed inside transactions.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <tmsched/stm.h>

enum { threads = 4, keys = 64, rounds = 101 };

struct node {
  int key;
  struct node* next;
};

static struct node* head;

// Removes the key if it is there, and else inserts it. An abort may leave this at any access.
static void toggle_in(tmsched_tx* tx, int key) {
  struct node** link = &head;
  struct node* at = TMSCHED_TX_LOAD(tx, link);
  while (at != NULL && TMSCHED_TX_LOAD(tx, &at->key) < key) {
    link = &at->next;
    at = TMSCHED_TX_LOAD(tx, link);
  }
  if (at != NULL && TMSCHED_TX_LOAD(tx, &at->key) == key) {
    struct node* const next = TMSCHED_TX_LOAD(tx, &at->next);
    TMSCHED_TX_STORE(tx, link, next);
    tmsched_tx_free(tx, at);
    return;
  }
  struct node* const fresh = tmsched_tx_malloc(tx, sizeof *fresh);
  if (fresh == NULL) tmsched_tx_cancel(tx);
  *fresh = (struct node){key, at};  // nobody else can see it yet
  TMSCHED_TX_STORE(tx, link, fresh);
}

static void toggle(int key) {
  tmsched_tx* tx;
  if (TMSCHED_TX_BEGIN(tx, NULL)) {
    toggle_in(tx, key);
    tmsched_tx_commit(tx);
  } else {
    fputs("out of memory\n", stderr);
    exit(1);
  }
}

static void* work(void* unused) {
  for (int i = 0; i < rounds * keys; ++i) toggle(i % keys);
  return unused;
}

int main(void) {
  pthread_t others[threads];
  for (int i = 0; i < threads; ++i) pthread_create(&others[i], NULL, work, NULL);
  work(NULL);
  for (int i = 0; i < threads; ++i) pthread_join(others[i], NULL);

  // Each key was toggled an odd number of times.
  int in_order = 0;
  for (const struct node* at = head; at != NULL && at->key == in_order; at = at->next) ++in_order;
  printf("%d of %d keys are in the list\n", in_order, keys);
  return in_order == keys ? 0 : 1;
}

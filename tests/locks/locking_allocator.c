// SPDX-License-Identifier: MIT
// A program whose allocator takes a mutex that refuses to be taken twice. It does so before any
// library's constructor, in threads that have begun to exit, and on both sides of a fork.
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <tmsched/lock.h>
#include <unistd.h>

void* __libc_malloc(size_t bytes);
void* __libc_calloc(size_t count, size_t bytes);
void __libc_free(void* block);

static pthread_mutex_t heap_lock = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;

static void require(int holds, const char* what) {
  if (holds) return;
  fputs(what, stderr);
  _exit(1);
}

static void lock_heap(void) {
  require(pthread_mutex_lock(&heap_lock) == 0, "the allocator was entered twice\n");
}
static void unlock_heap(void) {
  require(pthread_mutex_unlock(&heap_lock) == 0, "the owner was forgotten\n");
}

void* malloc(size_t bytes) {
  lock_heap();
  void* const block = __libc_malloc(bytes);
  unlock_heap();
  return block;
}

void* calloc(size_t count, size_t bytes) {
  lock_heap();
  void* const block = __libc_calloc(count, bytes);
  unlock_heap();
  return block;
}

void free(void* block) {
  lock_heap();
  __libc_free(block);
  unlock_heap();
}

static void allocate_once(void) {
  void* volatile block = malloc(100);
  free(block);
}

static void renew_heap(void) {
  heap_lock = (pthread_mutex_t)PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
  allocate_once();
}

// Its handlers are older than any library's.
static void start_early(void) {
  allocate_once();
  pthread_atfork(lock_heap, unlock_heap, renew_heap);
}
__attribute__((used, section(".preinit_array"))) static void (*const early)(void) = start_early;

static pthread_key_t key;

// Asks to be called in every round of destructors.
static void allocate_at_exit(void* value) {
  allocate_once();
  tmsched_lock_waited(&heap_lock, NULL, 1);  // as if it had found the lock held
  pthread_setspecific(key, value);
}

static void* work(void* unused) {
  pthread_setspecific(key, &key);
  for (int round = 0; round < 2000; ++round) allocate_once();
  require(tmsched_self() <= 5, "threads that have ended are still attached\n");
  return unused;
}

int main(void) {
  pthread_key_create(&key, allocate_at_exit);
  for (int generation = 0; generation < 20; ++generation) {
    pthread_t threads[4];
    for (int index = 0; index < 4; ++index) pthread_create(&threads[index], NULL, work, NULL);
    const pid_t child = fork();
    allocate_once();
    if (child == 0) _exit(0);
    int status = 1;
    require(waitpid(child, &status, 0) == child && status == 0, "the child failed\n");
    for (int index = 0; index < 4; ++index) pthread_join(threads[index], NULL);
  }
  return 0;
}

// SPDX-License-Identifier: MIT
#include <stm.h>

#include "tests/stm/drop_ins/scenario.h"

void add_with_stamp(long* word);
void add_with_stamp(long* word) {
  STM_THREAD_T* const STM_SELF = STM_NEW_THREAD();
  STM_BEGIN_WR();
  STM_WRITE(*word, STM_READ(*word) + 1);
  STM_END();
}

static struct {
  int members;
  float sum;
} cluster;

static void join_cluster(long index) {
  STM_THREAD_T* const STM_SELF = STM_NEW_THREAD();
  STM_INIT_THREAD(STM_SELF, index);
  for (volatile int i = 0; i < 2000; ++i) {
    STM_BEGIN_WR();
    STM_WRITE(cluster.members, STM_READ(cluster.members) + 1);
    STM_WRITE_F(cluster.sum, STM_READ_F(cluster.sum) + 0.5F);
    STM_END();
  }
  STM_FREE_THREAD(STM_SELF);
}

SCENARIO(Stamp, AnIntBesideAFloatOverSeveralRegions) {
  STM_STARTUP();
  for (int region = 0; region < 3; ++region) in_parallel(crowd(), join_cluster);
  STM_SHUTDOWN();
  CHECK(cluster.members == 3 * crowd() * 2000 && cluster.sum == (float)cluster.members / 2);
}

static void* shared_block;

static void replace_block(void) {
  static long private_count, attempts;
  private_count = attempts = 0;
  STM_THREAD_T* const STM_SELF = STM_NEW_THREAD();
  STM_BEGIN_RD();
  STM_FREE(STM_READ_P(shared_block));
  STM_WRITE_P(shared_block, STM_MALLOC(100));
  STM_LOCAL_WRITE(private_count, private_count + 1);
  if (++attempts < 3) STM_RESTART();
  STM_END();
  CHECK(attempts == 3 && private_count == 1);
}

SCENARIO(Stamp, RestartUndoesAllocationAndLocalWrites) { check_no_leak(replace_block); }

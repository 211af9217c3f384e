// SPDX-License-Identifier: MIT
#include <stm.h>

static long counter;

int main(void) {
  STM_STARTUP();
  STM_THREAD_T* STM_SELF = STM_NEW_THREAD();
  STM_INIT_THREAD(STM_SELF, 0);
  STM_BEGIN_WR();
  STM_WRITE(counter, STM_READ(counter) + 1);
  STM_END();
  STM_FREE_THREAD(STM_SELF);
  STM_SHUTDOWN();
  return counter == 1 ? 0 : 1;
}

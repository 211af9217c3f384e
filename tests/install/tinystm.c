// SPDX-License-Identifier: MIT
#include <stm.h>

static stm_word_t counter;

int main(void) {
  stm_init();
  stm_init_thread();
  sigjmp_buf* restart = stm_start((stm_tx_attr_t){0});
  if (restart != NULL) sigsetjmp(*restart, 0);
  stm_store(&counter, stm_load(&counter) + 1);
  stm_commit();
  stm_exit_thread();
  stm_exit();
  return counter == 1 ? 0 : 1;
}

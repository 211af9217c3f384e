// SPDX-License-Identifier: MIT
#pragma once

#include <stm.h>

#include "tests/stm/drop_ins/scenario.h"

#define START(...)                                                             \
  do {                                                                         \
    sigjmp_buf* const checkpoint_ = stm_start((stm_tx_attr_t){{__VA_ARGS__}}); \
    if (checkpoint_ != NULL) (void)sigsetjmp(*checkpoint_, 0);                 \
  } while (0)

static inline void set_up(void) {
  stm_init();
  stm_init_thread();
}

static inline unsigned statistic(const char* name) {
  unsigned value = ~0U;
  CHECK(stm_get_stats(name, &value) == 1);
  return value;
}

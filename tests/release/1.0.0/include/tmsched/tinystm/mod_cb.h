// SPDX-License-Identifier: MIT
// TinySTM's callbacks for the end of the current attempt.
#ifndef TMSCHED_TINYSTM_MOD_CB_H
#define TMSCHED_TINYSTM_MOD_CB_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

void mod_cb_init(void);

// Callbacks run in reverse order. The result is 1, or 0 outside a transaction.
int stm_on_commit(void (*on_commit)(void* arg), void* arg);
int stm_on_abort(void (*on_abort)(void* arg), void* arg);

#ifdef __cplusplus
}
#endif

#endif

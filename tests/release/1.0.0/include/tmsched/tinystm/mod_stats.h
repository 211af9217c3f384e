// SPDX-License-Identifier: MIT
// TinySTM's totals of commits and aborts. The getters return 0 for an unknown name.
#ifndef TMSCHED_TINYSTM_MOD_STATS_H
#define TMSCHED_TINYSTM_MOD_STATS_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

void mod_stats_init(void);

// Of the threads that have called stm_exit_thread, as an unsigned long: "global_nb_commits",
// "global_nb_aborts" and "global_max_retries".
int stm_get_global_stats(const char* name, void* val);

// Of the calling thread, as an unsigned long: "nb_commits", "nb_aborts", "nb_retries_min" and
// "nb_retries_max". As a double: "nb_retries_avg".
int stm_get_local_stats(const char* name, void* val);

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// TinySTM's samples of the length of committed attempts, in cycles, by the attribute id.
#ifndef TMSCHED_TINYSTM_MOD_AB_H
#define TMSCHED_TINYSTM_MOD_AB_H

#include "stm.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct stm_ab_stats {
  unsigned long samples;
  double mean;
  double variance;
  double min;
  double max;
  double percentile_50;
  double percentile_90;
  double percentile_95;
  double* reservoir;  // a sorted random subset of the samples, until the next sample is taken
  unsigned int reservoir_size;
} stm_ab_stats_t;

// Samples one commit in `freq` of each thread, or in 1024 if `freq` is 0. A commit does not count
// if `check`, which may be NULL, returns 0. The variable RESERVOIR_SIZE bounds the subset (1000).
void mod_ab_init(int freq, int (*check)(void));

// 1, or 0 if there is no sample of `id`.
int stm_get_ab_stats(int id, stm_ab_stats_t* stats);

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// Test cases that are compiled with several sets of flags, and so without GoogleTest.
#ifndef TMSCHED_TESTS_STM_BUILDS_CASES_H
#define TMSCHED_TESTS_STM_BUILDS_CASES_H

#include <tmsched/stm.h>

#ifdef __cplusplus
extern "C" {
#endif

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
void check(int holds, const char* condition, const char* file, int line);

// The first call in a test ends with a real abort.
void suffer_one_conflict(tmsched_tx* tx);
// A little later, another thread's transaction stores 1 there.
void raise_later(long* flag);

void c_restarts_and_cancels(void);
void c_nests(void);
void c_retries(void);
void c_allocates_and_runs_handlers(void);
void c_takes_options(void);
void c_exits_inside_a_transaction(void);
void cpp_restarts_and_mixes_with_c(void);

// Adds 1 to `number` in a transaction that meets the conflict.
void c_increments(long* number);

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// Tests in C, or compiled with -fgnu-tm, which do without GoogleTest's headers. Each runs in a new
// process, under the default settings, and under each algorithm both speculating and running alone.
#pragma once

#include <stddef.h>
#include <stdint.h>

#ifdef __cpp_transactional_memory
#define PURE __attribute__((transaction_pure))
#else
#define PURE
#endif

#ifdef __cplusplus
extern "C" {
#endif

void add_scenario(const char* suite, const char* name, void (*run)(void), const char* refusal);
PURE __attribute__((noreturn)) void check_failed(const char* file, int line, const char* condition);

// Runs `work` on `threads` threads, which get their index.
void in_parallel(long threads, void (*work)(long));

// Four for each core, within what a test can afford.
long crowd(void);

// False under the settings with no scheduler, where transactions speculate.
int may_run_alone(void);

// Restarts the running transaction, unless that is irrevocable.
PURE void restart_if_possible(void);

// What the schedulers know the running transaction by.
PURE uintptr_t current_site(void);

// Repeats `round`, which must not leave the heap any larger.
void check_no_leak(void (*round)(void));

#ifdef __cplusplus
}
#endif

#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))

// Must stop the program with a message that matches `refusal`.
#define REFUSAL(suite, name, refusal)                         \
  static void name(void);                                     \
  __attribute__((constructor)) static void add_##name(void) { \
    add_scenario(#suite "_" VARIANT, #name, name, refusal);   \
  }                                                           \
  static void name(void)

#define SCENARIO(suite, name) REFUSAL(suite, name, NULL)

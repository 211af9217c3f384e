// SPDX-License-Identifier: MIT
// Schedulers of your own, and a hint for `car`. C11 and C++.
#ifndef TMSCHED_POLICY_H
#define TMSCHED_POLICY_H

#include <stdint.h>
#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

// What before_begin returns.
#define TMSCHED_POLICY_RUN 0    // start now
#define TMSCHED_POLICY_QUEUE 1  // start once one of the policy's turns is free

// A number that users set as "name:key=value". The texts are copied.
struct tmsched_policy_parameter {
  const char* key;   // 1 to 32 of a-z, 0-9 and '-'
  const char* help;  // for tmsched list; may be NULL
  double* value;     // holds the default, and gets the user's value before any function is called
  double lowest, highest;
  int whole;  // not 0: it has no fraction
};

// Each function is called by the thread or fiber that it is about, outside any transaction, and
// must not start one or throw. `state` is that thread's own `state_size` bytes, zeroed when it
// attaches. Only before_begin is required. Grows only at its end.
struct tmsched_policy {
  uint32_t size;  // sizeof(struct tmsched_policy)
  // How many queued attempts run at once; 0 for the CPU budget. A turn ends with its attempt, or
  // is taken from a thread that is stuck in one.
  uint32_t turns;
  const char* name;   // for TMSCHED_SCHEDULER: 1 to 32 of a-z, 0-9 and '-'. It is copied
  size_t state_size;  // at most 1 MiB
  void* data;

  // Before each attempt. `site` is the same for all runs of one transaction. May wait.
  int (*before_begin)(void* data, void* state, uintptr_t site);
  // `enemy` and `address` are 0 where unknown. May wait.
  void (*after_abort)(void* data, void* state, tmsched_id enemy, const void* address);
  // After a commit, a cancel, or before a sleep in retry. Must not wait.
  void (*after_end)(void* data, void* state, int committed);
  // The thread or fiber ends, perhaps in the middle of a transaction.
  void (*detach)(void* data, void* state);

  const char* summary;  // for tmsched list; may be NULL. It is copied
  const struct tmsched_policy_parameter* parameters;
  size_t parameter_count;  // at most 32
};

// Adds a choice to the setting "scheduler"; call it before the first transaction, or from the
// constructor of a shared object in TMSCHED_PLUGINS. -EINVAL: a wrong field.
// -EEXIST: the name is taken. -ENOSPC: 32 are registered. tmsched_error() says more.
int tmsched_policy_register(const struct tmsched_policy* policy);

// For a policy's functions. The next `commits` transactions of this thread, the current included,
// begin without a call. One that aborts is reported from there on.
void tmsched_policy_skip(uint64_t commits);

// For a policy's functions. Waits in the process's way, without holding up other fibers, until
// ready(argument) is not 0. Returns 0, or -ETIMEDOUT. A sleeper looks again when it is woken.
int tmsched_policy_wait(int (*ready)(void*), void* argument, uint64_t timeout_ns);
void tmsched_policy_wake(tmsched_id sleeper);

// For `car` and `car-permanent`: how likely, from 0 to 1, the transaction that `self` is about to
// start is to conflict with the one that `other` runs. It queues behind the likeliest. NULL: none.
typedef double tmsched_conflict_probability(tmsched_id self, uintptr_t site, tmsched_id other,
                                            uintptr_t other_site);
void tmsched_set_conflict_probability(tmsched_conflict_probability* estimate);

#ifdef __cplusplus
}
#endif

#endif

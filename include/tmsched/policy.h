// SPDX-License-Identifier: MIT
// Schedulers of your own, and a hint for the scheduler "car". C11 and C++.
//
// A scheduler, or policy, is told of each attempt of a transaction, and decides whether it starts
// at once or queues for one of a few turns. examples/custom_policy.c is a whole one.
#ifndef TMSCHED_POLICY_H
#define TMSCHED_POLICY_H

#include <stdint.h>
#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

// What a policy's before_begin returns.
#define TMSCHED_POLICY_RUN 0    // start now
#define TMSCHED_POLICY_QUEUE 1  // start once one of the policy's turns is free

// A number that users set as "name:key=value". The texts are copied; `value` must stay valid.
struct tmsched_policy_parameter {
  const char* key;   // 1 to 32 of a-z, 0-9 and '-'
  const char* help;  // for tmsched list; may be NULL
  double* value;     // holds the default, and gets the user's value before any function is called
  double lowest, highest;
  int whole;  // not 0: only whole numbers are allowed
};

// A scheduler. Each function is called by the thread or fiber that it is about, so calls for
// different threads overlap. It runs outside any transaction, and must not start one or throw.
// `state` is that thread's own `state_size` bytes, zeroed when it attaches. Of the functions, only
// before_begin is required. Later versions add members only at the end.
struct tmsched_policy {
  uint32_t size;  // sizeof(struct tmsched_policy)
  // How many queued attempts run at once; 0 for the CPU budget. A turn ends with its attempt, or
  // is taken from a thread that is stuck in one.
  uint32_t turns;
  const char* name;   // for TMSCHED_SCHEDULER: 1 to 32 of a-z, 0-9 and '-'. It is copied
  size_t state_size;  // at most 1 MiB
  void* data;         // passed to each function

  // Called before each attempt; returns TMSCHED_POLICY_RUN or TMSCHED_POLICY_QUEUE. `site` is the
  // same for all runs of one transaction. May wait.
  int (*before_begin)(void* data, void* state, uintptr_t site);
  // Called after an attempt has aborted, in a conflict with the thread `enemy` over `address`. Each
  // is 0 where unknown. May wait.
  void (*after_abort)(void* data, void* state, tmsched_id enemy, const void* address);
  // Called after a commit, and with `committed` 0 after a cancel or before a sleep in retry. Must
  // not wait.
  void (*after_end)(void* data, void* state, int committed);
  // Called as the thread or fiber ends, perhaps in the middle of a transaction.
  void (*detach)(void* data, void* state);

  const char* summary;  // for tmsched list; may be NULL. It is copied
  const struct tmsched_policy_parameter* parameters;
  size_t parameter_count;  // at most 32
};

// Adds `policy`, which is copied, to the choices of the setting "scheduler". It does not choose it.
// Call this before the first transaction, or from the constructor of a shared object in
// TMSCHED_PLUGINS. A policy cannot be removed, and its shared object stays loaded. Returns 0, or an
// error that tmsched_error() explains:
// -EINVAL: `policy` is NULL, or a member is wrong.
// -EEXIST: The name is taken.
// -ENOSPC: 32 policies are registered already.
int tmsched_policy_register(const struct tmsched_policy* policy);

// Spares the calling thread the policy's cost while it has no conflicts: its next `commits`
// transactions, the current included, begin without a call of before_begin. One that aborts is
// reported to the policy from there on. Only for a policy's functions.
void tmsched_policy_skip(uint64_t commits);

// Waits until `ready(argument)` returns non-zero, and then returns 0. It spins or sleeps as the
// setting "wait" says, and holds up no other fiber. Whoever makes `ready` true must call
// tmsched_policy_wake(). Only for a policy's before_begin and after_abort.
// -ETIMEDOUT: `timeout_ns` nanoseconds have passed. UINT64_MAX is no limit.
int tmsched_policy_wait(int (*ready)(void*), void* argument, uint64_t timeout_ns);

// Has `sleeper`, if it is in tmsched_policy_wait(), call its `ready` again. `sleeper` is what
// tmsched_self() returned to that thread. The same as tmsched_wake(): any thread may call it, at
// any time.
void tmsched_policy_wake(tmsched_id sleeper);

// Returns how likely, from 0 to 1, the transaction `site` that `self` is about to start is to
// conflict with the transaction `other_site` that `other` is running. It is called on `self`, so by
// several threads at once.
typedef double tmsched_conflict_probability(tmsched_id self, uintptr_t site, tmsched_id other,
                                            uintptr_t other_site);

// Gives the schedulers "car" and "car-permanent" an estimate, by which a thread queues behind its
// likeliest enemy. Without one, or if all results are 0, it joins the shortest queue. NULL removes
// the estimate. Any thread may call this, at any time; other schedulers ignore it.
void tmsched_set_conflict_probability(tmsched_conflict_probability* estimate);

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// Fibers, with the interface of LUTS: any number of them on one pinned thread for each CPU.
// C11 and C++. Errors are negative errno values, and never come through errno.
//
// A fiber may give way to another, and go on on another thread, in any call here and in any
// transaction. So across those it holds no pthread mutex and no address of a thread-local.
#ifndef TMSCHED_LUTS_H
#define TMSCHED_LUTS_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

// The first three are for a plain thread. tmsched_error() says why one failed.

// Sets up the process's fibers. `stack_bytes` is 0 for 256 KiB, or at least 32 KiB.
// -EINVAL: wrong argument or setting. -ENOMEM: too many. -EBUSY: set up already.
int tmsched_luts_init(unsigned fibers, size_t stack_bytes);

// Runs function(argument) on every fiber, and returns once all have returned. May be repeated.
int tmsched_luts_start(void (*function)(void*), void* argument);

// Frees the stacks. -EBUSY while the fibers run.
int tmsched_luts_shutdown(void);

// The rest are for fibers, and give -EPERM on a plain thread.

// From 0 to one less than the number of fibers.
int tmsched_luts_id(void);

// Waits for every fiber that has not returned. Gives 1 to one of them and 0 to the others.
// -EDEADLK inside a transaction.
int tmsched_luts_barrier_wait(void);

// Goes to the back of this core's queue, and lets the first in it run.
int tmsched_luts_yield(void);

// The same, but lets the first run whose id is not `id`. -EAGAIN if there is none.
int tmsched_luts_switch(int id);

// The same, but lets fiber `id` run, from the queue of any core. -EAGAIN if it is in none, as it
// runs or waits. -ESRCH if there is no such fiber, or it has returned.
int tmsched_luts_switch_to_id(int id);

// These three hold up only the calling fiber. On a plain thread they work too, and block it.

int tmsched_luts_sleep(uint64_t nanoseconds);

// As pread and pwrite, or as read and write for an `offset` of -1. They wait even on a
// non-blocking descriptor, no signal interrupts them, and only an error cuts a write short.
ssize_t tmsched_luts_read(int descriptor, void* buffer, size_t size, int64_t offset);
ssize_t tmsched_luts_write(int descriptor, const void* buffer, size_t size, int64_t offset);

#ifdef __cplusplus
}
#endif

#endif

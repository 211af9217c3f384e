// SPDX-License-Identifier: MIT
// Fibers, with the interface of the user-level scheduler LUTS. C11 and C++.
//
// Any number of fibers run on one pinned worker thread for each CPU of the budget (the setting
// "cpus"), and each worker has a queue of them. A process has one set of fibers at a time. Errors
// are negative errno values, and never come through errno.
//
// A fiber may give way to another, and go on on another thread, in any call here and in any
// transaction. So across those it must hold no pthread mutex and no address of a thread-local. A
// pthread barrier or condition variable blocks the whole worker.
#ifndef TMSCHED_LUTS_H
#define TMSCHED_LUTS_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

// The first three functions are for a plain thread. tmsched_error() explains their errors.

// Maps the stacks for `fibers` fibers, and returns 0. `stack_bytes` is the size of each: at least
// 32 KiB, or 0 for 256 KiB. Only touched pages take memory, and an overflow into the 64 KiB below
// is a SIGSEGV. Fails as tmsched_thread_attach() does, or with:
// -EINVAL: `fibers` is 0, or the stack is too small.
// -ENOMEM: There are too many. Linux's default vm.max_map_count allows about 32,000.
// -EBUSY: The fibers are set up already.
int tmsched_luts_init(unsigned fibers, size_t stack_bytes);

// Runs `function(argument)` on every fiber, and returns 0 once all have returned. May be repeated.
// A fiber ends by returning: pthread_exit, or an exception that leaves `function`, ends the
// program.
// -EINVAL: `function` is NULL, or the fibers are not set up.
// -EBUSY: The fibers are running.
// -EDEADLK: The caller is inside a transaction.
// -EAGAIN: A worker thread cannot be started.
int tmsched_luts_start(void (*function)(void*), void* argument);

// Frees the stacks, and returns 0. tmsched_luts_init() may then be called again.
// -EINVAL: The fibers are not set up.
// -EBUSY: The fibers are running.
int tmsched_luts_shutdown(void);

// The next five are for fibers, and return -EPERM on a plain thread.

// Returns the calling fiber's number, from 0 to one less than the number of fibers. The functions
// below take this as `id`; it is not a tmsched_id.
int tmsched_luts_id(void);

// Waits until every fiber has either called this or returned. Returns 1 to one caller, and 0 to the
// others.
// -EDEADLK: The caller is inside a transaction.
int tmsched_luts_barrier_wait(void);

// Moves the caller to the back of its worker's queue, and lets the first there run. Returns 0.
int tmsched_luts_yield(void);

// Yields to the first fiber in the worker's queue whose number is NOT `id`. Returns 0 once the
// caller runs again.
// -EAGAIN: The queue has no such fiber.
int tmsched_luts_switch(int id);

// Yields to fiber `id`, from any worker's queue. Returns 0 once the caller runs again, or at once
// if `id` is the caller.
// -EAGAIN: That fiber is in no queue, since it is running or waiting.
// -ESRCH: There is no such fiber, or it has returned.
int tmsched_luts_switch_to_id(int id);

// The last three hold up only the calling fiber. On a plain thread they work too, and block it.

// Sleeps for `nanoseconds`, and returns 0. A time of 285 years or more never ends.
int tmsched_luts_sleep(uint64_t nanoseconds);

// As pread(2) and pwrite(2), or as read(2) and write(2) for an `offset` of -1. They return the
// number of bytes, or the error of those calls as a negative value. They wait even on a
// non-blocking descriptor, no signal interrupts them, and only an error cuts a write short. For a
// fiber they use io_uring, or a helper thread where that is refused or does not suit.
ssize_t tmsched_luts_read(int descriptor, void* buffer, size_t size, int64_t offset);
ssize_t tmsched_luts_write(int descriptor, const void* buffer, size_t size, int64_t offset);

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// Sections and waits in the form that a replacement for the system's locks needs: one that sleeps
// on a futex of its own, is taken inside allocators, fork handlers and exiting threads, and is to
// be named in reports. Other locks need only <tmsched/tmsched.h>. C11 and C++.
//
// The calls attach the thread where that is safe, and otherwise do nothing. They leave errno alone,
// are no cancellation points, and do nothing for a fiber. `caller` is the return address of the
// lock's own function, by which reports name a lock that has no symbol.
#ifndef TMSCHED_LOCK_H
#define TMSCHED_LOCK_H

#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

// Before an attempt to take a lock: enters a section, and returns the thread's id. No section is
// entered on -EAGAIN, which may pass, or on -ENODEV: the kernel would not see this thread's.
int tmsched_lock_enter(void);

// After the lock is released: leaves that section, and blames `lock` for any preemption in it.
// `lock` is null after a failed attempt, and is never read. `holder` is the id that
// tmsched_lock_enter returned, or 0 if that was not kept; for another thread's, nothing happens.
void tmsched_lock_leave(const void* lock, tmsched_id holder, const void* caller);

// The first half of tmsched_wait_for: 0 once `stop(argument)` returns non-zero, or -EAGAIN when it
// is time to sleep. A lock changes hands, so `stop` itself asks whether the holder is running.
// `patience_ns` is for how long the lock expects spinning to pay. The wait "hybrid" keeps to it,
// "sleep" does not spin, and the others spin for up to 100 ms. The CPU budget limits the spinners.
int tmsched_lock_spin(int (*stop)(void*), void* argument, uint64_t patience_ns);

// Counts a wait that has just ended. `lock` is null if it was not for a lock.
void tmsched_lock_waited(const void* lock, const void* caller, uint64_t wait_ns);

#ifdef __cplusplus
}
#endif

#endif

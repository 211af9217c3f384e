// SPDX-License-Identifier: MIT
// Threads, sections, settings, counters and the scheduler hooks. C11 and C++.
// Functions that can fail return 0 or a negative errno value. All of it works without the module.
#ifndef TMSCHED_TMSCHED_H
#define TMSCHED_TMSCHED_H

#include <stddef.h>
#include <stdint.h>

// Of these headers.
#define TMSCHED_VERSION "1.1.0"

#ifdef __cplusplus
extern "C" {
#endif

// Of the library.
const char* tmsched_version(void);

// Sets "scheduler", "cm", "wait", "algorithm", "kernel", "cpus" or "preset", overriding its
// environment variable. -EINVAL: wrong name or value. -EBUSY: a thread has attached already.
int tmsched_configure(const char* setting, const char* value);

// Why the calling thread's last failed call failed.
const char* tmsched_error(void);

// Optional: any other call attaches the thread, but stops the program where this one fails.
// -EINVAL: wrong environment variable. -ENODEV: the module is required and cannot be used.
int tmsched_thread_attach(void);

// Optional: thread exit detaches. Not inside a section or transaction.
void tmsched_thread_detach(void);

// 0 if the module serves the calling thread, which this attaches. Otherwise -ENODEV, with the cause
// and the fix in tmsched_error(). It looks anew, so it takes up a module that has just been loaded.
int tmsched_check_module(void);

// Between these the thread asks not to be preempted. Sections nest, and suit any short lock.
// Leaving makes a system call only if the kernel extended the time slice.
void tmsched_section_enter(void);
void tmsched_section_leave(void);

// Names a thread or fiber. 0 is nobody. The id of one that has ended goes to a later one.
typedef uint32_t tmsched_id;
tmsched_id tmsched_self(void);

// 1 if the thread is on a CPU, 0 if it is not or has ended, -ENODEV without the module.
int tmsched_is_running(tmsched_id thread);

// Waits until `ready(argument)` returns non-zero (0), or the time is over (-ETIMEDOUT). It spins
// only while `owner` may be on a CPU, in the way that the setting "wait" says, and then sleeps.
// `owner` is 0 if unknown. UINT64_MAX is no limit. A scheduler's functions may call it too.
int tmsched_wait_for(tmsched_id owner, int (*ready)(void*), void* argument, uint64_t timeout_ns);

// Has a thread in tmsched_wait_for look at `ready` again: call it after making that true. It may
// come at any time, and makes a system call only if the thread is asleep.
void tmsched_wake(tmsched_id sleeper);

// The hooks that put another STM under the schedulers. Each attempt of an outermost transaction
// starts with before_begin, which may wait, and ends with one of the other three, called once its
// locks are released. An attempt is a section.

// `site` is the same for all runs of one transaction, such as the address of its code.
void tmsched_before_begin(uintptr_t site);
// Another attempt follows. `enemy` and `address` are 0 where unknown. May wait.
void tmsched_after_abort(tmsched_id enemy, const void* address);
void tmsched_after_commit(void);
// The transaction gives up, or sleeps until something changes.
void tmsched_after_cancel(void);

// Has --stats and --trace call the `size` bytes at `object` by `name`, which is copied. It takes
// the place of earlier names for any of those bytes, and NULL only removes those. Without a
// recording it does nothing.
void tmsched_set_name(const void* object, size_t size, const char* name);

// Grows only at its end. The last four stay 0 without the module.
struct tmsched_counters {
  uint64_t commits;
  uint64_t aborts;
  uint64_t waits;        // times a thread waited for a turn or for another thread
  uint64_t wait_ns;      // and for how long in all
  uint64_t switches;     // times a thread left a CPU
  uint64_t preemptions;  // times it was preempted inside a section
  uint64_t grants;       // time slices extended
  uint64_t expiries;     // extensions that ran out
};

// Totals of the process, ended threads included, or of the calling thread since it attached.
// `size` is sizeof(struct tmsched_counters).
void tmsched_process_counters(struct tmsched_counters* counters, size_t size);
void tmsched_thread_counters(struct tmsched_counters* counters, size_t size);

#ifdef __cplusplus
}
#endif

#endif

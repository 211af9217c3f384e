// SPDX-License-Identifier: MIT
// Settings, threads, sections, waits, counters, and the hooks for another STM. C11 and C++.
//
// A program needs no set-up call. A thread "attaches", which gives it a record in the library, on
// its first call that needs one. The kernel module is optional; each function says what it lacks
// without it.
//
// Any thread or fiber may call these functions, and several may at once, but no signal handler.
// None is a cancellation point. Errors are negative errno values, and do not come through errno.
#ifndef TMSCHED_TMSCHED_H
#define TMSCHED_TMSCHED_H

#include <stddef.h>
#include <stdint.h>

// The version of these headers.
#define TMSCHED_VERSION "1.1.0"

#ifdef __cplusplus
extern "C" {
#endif

// Returns the version of the library that the program runs on, such as "1.1.0", as a static string.
const char* tmsched_version(void);

// Chooses a setting for the whole process, in place of its environment variable. Call it before any
// thread attaches. `setting` is "scheduler", "cm", "wait", "algorithm", "kernel", "cpus" or
// "preset". `value` has the form "name" or "name:key=value:key=value", and NULL or "" means the
// default; tmsched(1) lists the choices. Returns 0, or an error that tmsched_error() explains:
// -EINVAL: The setting or the value is wrong.
// -EBUSY: A thread has attached already, or the caller is a plug-in that is being loaded.
int tmsched_configure(const char* setting, const char* value);

// Returns a message that says why the calling thread's last failed call failed; never NULL. Only
// functions that mention tmsched_error() set it. The text belongs to the library, and lasts until
// the thread's next failure or its end.
const char* tmsched_error(void);

// Attaches the calling thread, unless it is attached. The first thread also starts the runtime,
// which fixes the settings. The call is optional, but a thread that attaches by another call stops
// the program where this one fails. Returns 0, or an error that tmsched_error() explains:
// -EINVAL: An environment variable has a wrong value.
// -ENODEV: The setting "kernel" is "require", and the module cannot be used.
// -EEXIST: Another copy of the library is in use in the process.
// -EAGAIN: The process has no key for thread-specific data left.
int tmsched_thread_attach(void);

// Detaches the calling thread, as its exit would, and gives up its id. The thread may attach again.
// Does nothing for a fiber, or for a thread that is not attached. Inside a section or a transaction
// it stops the program with a message.
void tmsched_thread_detach(void);

// Attaches the calling thread, and returns 0 if the module serves it. Each call looks anew, so it
// takes up a module that has just been loaded. Fails as tmsched_thread_attach() does, or with:
// -ENODEV: The module does not serve this thread. tmsched_error() gives the cause and the fix.
int tmsched_check_module(void);

// Enter and leave a section: a short stretch, such as the holding of a lock, in which the calling
// thread asks not to be preempted. If its time slice ends there, the module extends it, by default
// for up to 500 microseconds. Without the module, a section uses the kernel's own slice extension
// where there is one, and otherwise has no effect.
//
// Sections nest, and every transaction is one. They exclude no other thread, and do not help one
// that sleeps. Leaving makes a system call if the time slice was extended, and about once a second
// to see whether the module has come or gone. That may allocate, so it is not async-signal-safe.
// Leaving without having entered stops the program with a message.
void tmsched_section_enter(void);
void tmsched_section_leave(void);

// Names a thread or fiber of this process. 0 is nobody. The id of one that has ended goes to a
// later one.
typedef uint32_t tmsched_id;

// Returns the id of the calling thread or fiber, which is never 0.
tmsched_id tmsched_self(void);

// Returns 1 if `thread` is on a CPU, and 0 if it is not or has ended. The answer may be out of date
// at once, so use it only as a hint, such as for whether to spin.
// -ENODEV: The module does not serve that thread, so there is no telling.
int tmsched_is_running(tmsched_id thread);

// Waits until `ready(argument)` returns non-zero, and then returns 0. The caller spins only while
// `owner`, the thread that it waits for, may be on a CPU, in the way that the setting "wait" says.
// Then it sleeps, so whoever makes `ready` true must call tmsched_wake(). `owner` is 0 if unknown.
// `ready` runs on the caller, any number of times; NULL is never ready. A fiber that waits lets
// others run. A scheduler's functions may call this too.
// -ETIMEDOUT: `timeout_ns` nanoseconds have passed. UINT64_MAX is no limit.
int tmsched_wait_for(tmsched_id owner, int (*ready)(void*), void* argument, uint64_t timeout_ns);

// Has `sleeper`, if it is in tmsched_wait_for(), call its `ready` again. Call this after making
// `ready` true. It is harmless at any other time, also for 0 or a thread that has ended, and makes
// a system call only if the thread is asleep.
void tmsched_wake(tmsched_id sleeper);

// The next four functions put another STM under tmsched's schedulers. Its thread starts each
// attempt of an outermost transaction with the first. It ends the attempt with exactly one of the
// other three, once it has released its locks. Any other order stops the program with a message. An
// attempt is a section. examples/foreign_stm.c shows them in use.

// Starts an attempt, once the scheduler admits it, so it may wait. `site` identifies the
// transaction: any number that is the same for all its runs, such as the address of its code.
void tmsched_before_begin(uintptr_t site);

// Ends an attempt that aborted, and that another will follow. `enemy` is the tmsched_self() of the
// thread that it conflicted with, and `address` is the data, which is never read. Each is 0 where
// unknown. The scheduler may make the caller wait.
void tmsched_after_abort(tmsched_id enemy, const void* address);

// Ends an attempt that committed.
void tmsched_after_commit(void);

// Ends an attempt whose transaction gives up, or is about to sleep until something changes.
void tmsched_after_cancel(void);

// Gives the `size` bytes at `object` a name for the reports of "tmsched run --stats" and "--trace".
// Up to 200 bytes of `name` are copied. Earlier names that cover any of those bytes are removed; a
// `name` of NULL does only that, as is right before the memory is freed. Does nothing unless the
// program runs with one of those options.
void tmsched_set_name(const void* object, size_t size, const char* name);

// Later versions add members only at the end. The last four stay 0 without the module.
struct tmsched_counters {
  uint64_t commits;
  uint64_t aborts;
  uint64_t waits;        // times a thread waited for a turn or for another thread
  uint64_t wait_ns;      // the length of those waits in all
  uint64_t switches;     // times a thread left a CPU
  uint64_t preemptions;  // times a thread was preempted inside a section
  uint64_t grants;       // time slices extended
  uint64_t expiries;     // extensions that ran out
};

// Fills `counters` with the totals of the process, ended threads included. Other threads go on
// meanwhile, so the members are not of one instant. `size` is sizeof(struct tmsched_counters);
// members that this library does not know become 0.
void tmsched_process_counters(struct tmsched_counters* counters, size_t size);

// The same for the calling thread or fiber, since it attached. All are 0 if it has not.
void tmsched_thread_counters(struct tmsched_counters* counters, size_t size);

#ifdef __cplusplus
}
#endif

#endif

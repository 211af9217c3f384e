// SPDX-License-Identifier: MIT
// Threads, sections, settings, counters and the scheduler hooks. C11 and C++.
// Functions that can fail return 0 or a negative errno value. All of it works without the module.
#ifndef TMSCHED_TMSCHED_H
#define TMSCHED_TMSCHED_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// Sets "scheduler", "cm", "wait", "algorithm", "kernel" or "cpus", overriding its environment
// variable. -EINVAL: wrong name or value. -EBUSY: a thread has attached already.
int tmsched_configure(const char* setting, const char* value);

// Why the calling thread's last failed call failed.
const char* tmsched_error(void);

// Optional: any other call attaches the thread, but stops the program where this one fails.
// -EINVAL: wrong environment variable. -ENODEV: the module is required and cannot be used.
int tmsched_thread_attach(void);

// Optional: thread exit detaches. Not inside a section or transaction.
void tmsched_thread_detach(void);

// Between these the thread asks not to be preempted. Sections nest, and suit any short lock.
// Leaving makes a system call only if the kernel extended the time slice.
void tmsched_section_enter(void);
void tmsched_section_leave(void);

// The hooks that put another STM under the schedulers. Each attempt of an outermost transaction
// starts with before_begin, which may wait, and ends with one of the other three, called once its
// locks are released. An attempt is a section.

// Names a thread or fiber as the enemy of another. 0 is nobody.
typedef uint32_t tmsched_id;
tmsched_id tmsched_self(void);

// `site` is the same for all runs of one transaction, such as the address of its code.
void tmsched_before_begin(uintptr_t site);
// Another attempt follows. `enemy` and `address` are 0 where unknown. May wait.
void tmsched_after_abort(tmsched_id enemy, const void* address);
void tmsched_after_commit(void);
// The transaction gives up, or sleeps until something changes.
void tmsched_after_cancel(void);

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

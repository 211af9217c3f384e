// SPDX-License-Identifier: MIT
// Sections and waits for a library that replaces the system's locks. C11 and C++.
//
// Such a lock sleeps on a futex of its own, is taken inside allocators, fork handlers and exiting
// threads, and is to be named in reports. Other locks need only <tmsched/tmsched.h>, which also
// says what a section is.
//
// Each call acts on the calling thread, which it attaches where that is safe; otherwise it does
// nothing, as it does for a fiber. The calls leave errno alone, and are no cancellation points.
// `caller` is the return address of the lock's own function, by which reports name a lock that has
// no symbol.
#ifndef TMSCHED_LOCK_H
#define TMSCHED_LOCK_H

#include <tmsched/tmsched.h>
#include <tmsched/uapi.h>

#ifdef __cplusplus
extern "C" {
#endif

// A thread's state, passed as `self`. A library of locks has one for each thread, in static
// thread-local storage and zero at first. Only the functions below write it.
struct tmsched_lock_thread {
  struct tmsched_slot* slot;  // null unless a section needs no call
  tmsched_id id;              // 0 until the thread has entered a section
  uint32_t sections;
  uint64_t preemptions;  // the slot's count, up to which no lock is to blame
  struct tmsched_lock_thread* next;
};

int tmsched_detail_enter_for_lock(struct tmsched_lock_thread* self);
void tmsched_detail_leave_for_lock(struct tmsched_lock_thread* self, const void* lock,
                                   const void* caller);

// Enters a section; call it before each attempt to take a lock. Returns the thread's id, which is
// positive. The lock can keep that, for its waiters to pass to tmsched_is_running(). On an error no
// section is entered, and the lock works without one:
// -EAGAIN: The thread cannot attach at this moment, or is a fiber.
// -ENODEV: Neither the module nor the kernel's own slice extension serves this thread.
static inline int tmsched_lock_enter(struct tmsched_lock_thread* self) {
  struct tmsched_slot* const slot = self->slot;
  if (__builtin_expect(!slot, 0)) return tmsched_detail_enter_for_lock(self);
  if (self->sections++ == 0)
    self->preemptions = __atomic_load_n(&slot->preemptions, __ATOMIC_RELAXED);
  __atomic_store_n(&slot->section, slot->section + 1, __ATOMIC_RELAXED);
  __atomic_signal_fence(__ATOMIC_SEQ_CST);  // the kernel reads the slot from an interrupt
  return (int)self->id;
}

// Leaves that section; call it after releasing the lock, or after a failed attempt to take it.
// Reports blame `lock`, which is never read, for any preemption in the section; pass NULL after a
// failed attempt. `holder` is the id that tmsched_lock_enter() returned, or 0 if that was not kept.
// Does nothing if `holder` is another thread, or if no section is open.
static inline void tmsched_lock_leave(struct tmsched_lock_thread* self, const void* lock,
                                      tmsched_id holder, const void* caller) {
  struct tmsched_slot* const slot = self->slot;
  if (self->sections == 0 || (holder != 0 && holder != self->id)) return;
  --self->sections;
  if (__builtin_expect(!!slot, 1)) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
    __atomic_store_n(&slot->section, slot->section - 1, __ATOMIC_RELAXED);
    __atomic_signal_fence(__ATOMIC_SEQ_CST);  // no grant is made after the store, so none is missed
    if (__atomic_load_n(&slot->granted, __ATOMIC_RELAXED) == 0 &&
        __atomic_load_n(&slot->preemptions, __ATOMIC_RELAXED) == self->preemptions) {
      return;
    }
  }
  tmsched_detail_leave_for_lock(self, lock, caller);
}

// Spins until `stop(argument)` returns non-zero, or until it is time to sleep, which is left to the
// lock. A lock changes hands, so `stop` itself asks whether the holder is running. `patience_ns` is
// for how long the lock expects spinning to pay. If the setting "wait" is "hybrid" the spin keeps
// to that, "sleep" does not spin, and the others spin for up to 100 ms. The CPU budget limits how
// many threads spin.
//
// Once `stop` is true it returns a count, 0 or more. That many of the thread's next waits may first
// spin for a few microseconds without this call, and go uncounted if that ends them.
// -EAGAIN: It is time to sleep.
int tmsched_lock_spin(int (*stop)(void*), void* argument, uint64_t patience_ns);

// Adds a wait of `wait_ns` nanoseconds, which has just ended, to the thread's counters and to the
// reports on `lock`. `lock` is never read, and is NULL for a wait at a condition or a barrier.
void tmsched_lock_waited(const void* lock, const void* caller, uint64_t wait_ns);

#ifdef __cplusplus
}
#endif

#endif

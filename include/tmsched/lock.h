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
#include <tmsched/uapi.h>

#ifdef __cplusplus
extern "C" {
#endif

// A library of locks has one for each thread, in static thread-local storage and zero at first.
// Only the functions below write it.
struct tmsched_lock_thread {
  struct tmsched_slot* slot;  // null unless a section needs no call
  tmsched_id id;              // 0 until it has entered a section
  uint32_t sections;
  uint64_t preemptions;  // the slot's count, up to which no lock is to blame
  struct tmsched_lock_thread* next;
};

int tmsched_detail_enter_for_lock(struct tmsched_lock_thread* self);
void tmsched_detail_leave_for_lock(struct tmsched_lock_thread* self, const void* lock,
                                   const void* caller);

// Before an attempt to take a lock: enters a section, and returns the thread's id. No section is
// entered on -EAGAIN, which may pass, or on -ENODEV: the kernel would not see this thread's.
static inline int tmsched_lock_enter(struct tmsched_lock_thread* self) {
  struct tmsched_slot* const slot = self->slot;
  if (__builtin_expect(!slot, 0)) return tmsched_detail_enter_for_lock(self);
  if (self->sections++ == 0)
    self->preemptions = __atomic_load_n(&slot->preemptions, __ATOMIC_RELAXED);
  __atomic_store_n(&slot->section, slot->section + 1, __ATOMIC_RELAXED);
  __atomic_signal_fence(__ATOMIC_SEQ_CST);  // the kernel reads the slot from an interrupt
  return (int)self->id;
}

// After the lock is released: leaves that section, and blames `lock` for any preemption in it.
// `lock` is null after a failed attempt, and is never read. `holder` is the id that
// tmsched_lock_enter returned, or 0 if that was not kept; for another thread's, nothing happens.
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

// The first half of tmsched_wait_for: spins until `stop(argument)` returns non-zero, or returns
// -EAGAIN when it is time to sleep. A lock changes hands, so `stop` itself asks whether the holder
// is running. `patience_ns` is for how long the lock expects spinning to pay. The wait "hybrid"
// keeps to it, "sleep" does not spin, and the others spin for up to 100 ms. The CPU budget limits
// the spinners. Returns how many of the thread's next waits may first spin for a few microseconds
// without asking, and go uncounted if that ends them.
int tmsched_lock_spin(int (*stop)(void*), void* argument, uint64_t patience_ns);

// Counts a wait that has just ended. `lock` is null if it was not for a lock.
void tmsched_lock_waited(const void* lock, const void* caller, uint64_t wait_ns);

#ifdef __cplusplus
}
#endif

#endif

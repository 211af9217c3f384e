// SPDX-License-Identifier: MIT
// The library's side of the elided lock, the speculative waits and the trees. Not for direct use.
// Built programs contain these layouts, so they are fixed for as long as the library's soname is.
#ifndef TMSCHED_DETAIL_SYNC_H
#define TMSCHED_DETAIL_SYNC_H

#include <tmsched/detail/front_end.h>

#ifdef __cplusplus
extern "C" {
#endif

// All zero at first. It fills a cache line, since every critical section reads it.
struct __attribute__((aligned(64))) tmsched_detail_lock {
  uint64_t holder;  // set by a transaction and cleared by a plain store; 0 if free
  uint32_t delay;   // the exponent of the back-off
  bool hardware;
};

// The progress of one call of elided_lock::run, across its attempts. All zero at first.
struct tmsched_detail_passage {
  uint32_t stage;
  uint32_t refusals;  // times that it found the real lock taken
};

// Takes the real lock, and returns whether that succeeded. With `wait` it always does.
bool tmsched_detail_lock_take(struct tmsched_detail_lock* lock, bool wait);
void tmsched_detail_lock_release(struct tmsched_detail_lock* lock) TMSCHED_NOEXCEPT;

// Decides whether a section may go on, in an attempt that found a holder or is not the first. May
// restart the transaction. If it returns false, the caller cancels the transaction and calls
// tmsched_detail_lock_fall_back. Without a `passage` it never returns false.
bool tmsched_detail_lock_admit(struct tmsched_detail_lock* lock, tmsched_tx* tx,
                               struct tmsched_detail_passage* passage);
void tmsched_detail_lock_fall_back(struct tmsched_detail_lock* lock,
                                   struct tmsched_detail_passage* passage);

// Between a begin that returns true and the end, transactions nest in a hardware transaction. The
// end follows a begin that has failed too: binding a symbol lazily aborts a hardware transaction,
// so its first call must come outside one. Programs of release 1.0.0 call the commit instead.
bool tmsched_detail_hardware_works(void);
bool tmsched_detail_hardware_begin(struct tmsched_detail_lock* lock);
void tmsched_detail_hardware_end(bool begun);
void tmsched_detail_hardware_commit(void);

// A count that threads wait for. Each time it reaches zero a phase ends, and it starts again from
// `refill`.
struct __attribute__((aligned(64))) tmsched_detail_countdown {
  uint64_t state;  // the phase in the upper half, the count in the lower
  uint32_t refill;
};

// The end of one phase.
struct tmsched_detail_event {
  const struct tmsched_detail_countdown* countdown;
  uint32_t phase;
  int64_t speculating_since;
};

void tmsched_detail_count_up(struct tmsched_detail_countdown* countdown, uint32_t count);
// If `for_good`, later phases start from one less.
struct tmsched_detail_event tmsched_detail_count_down(struct tmsched_detail_countdown* countdown,
                                                      bool for_good);
// The event of the count's next reaching zero. It has happened already if the count is zero.
struct tmsched_detail_event tmsched_detail_next_zero(
    const struct tmsched_detail_countdown* countdown);
void tmsched_detail_event_wait(const struct tmsched_detail_event* event);

// For one attempt with TMSCHED_DETAIL_BACKGROUND. `prepare` says whether to make it. `commit` waits
// for the event and commits. If that returns false or is not reached, call `abandon`.
bool tmsched_detail_speculation_prepare(struct tmsched_detail_event* event);
bool tmsched_detail_speculation_commit(const struct tmsched_detail_event* event, tmsched_tx* tx);
void tmsched_detail_speculation_abandon(tmsched_tx* tx);

// The calling thread's hazard pointers. A store to one needs only a compiler barrier after it.
#define TMSCHED_DETAIL_HAZARDS 18
const void** tmsched_detail_hazards(void);

// Calls free(memory) once no hazard pointer holds it.
void tmsched_detail_free_when_safe(void* memory) TMSCHED_NOEXCEPT;

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// The core's entry points, on which the C++, C, GCC and TinySTM front ends are built. Not for
// direct use. A `tmsched_tx` belongs to one thread or fiber, and only that may pass it to these.
//
// A failed attempt is undone at once. The library then calls the `unwind` of the innermost
// transaction, which must not return: it leaves the body, by an exception or a jump, and calls
// tmsched_detail_again. A `site` is any address that identifies the transaction in the program.
#ifndef TMSCHED_DETAIL_FRONT_END_H
#define TMSCHED_DETAIL_FRONT_END_H

#include <stdbool.h>
#include <tmsched/stm.h>

#ifdef __cplusplus
extern "C" {
#define TMSCHED_NOEXCEPT noexcept
#else
#define TMSCHED_NOEXCEPT
#endif

// Flags of an outermost transaction, beside those of <tmsched/stm.h>.
#define TMSCHED_DETAIL_NO_PRIVATIZATION (1U << 16)  // the commit does not wait for readers
#define TMSCHED_DETAIL_SPECULATIVE (1U << 17)       // runs alone only to make progress
// The attempt delays nobody: it bypasses the scheduler's admission, locks only to commit, and has
// no guarantee of progress.
#define TMSCHED_DETAIL_BACKGROUND (1U << 18)

// The calling thread's descriptor. Attaches the thread if need be.
tmsched_tx* tmsched_detail_current(void);

// For the start-up call of an interface that has one. Attaches the thread, and maps the lock
// table's pages, which the first transactions that speculate would otherwise wait for.
void tmsched_detail_start_up(void);

// Starts or nests. Stack below `boundary` belongs to the body, and is never rolled back. The first
// form takes the caller's stack pointer for that.
tmsched_tx* tmsched_detail_begin(const struct tmsched_tx_options* options, uintptr_t site,
                                 void (*unwind)(tmsched_tx*));
tmsched_tx* tmsched_detail_begin_at(uint32_t flags, uintptr_t site, void (*unwind)(tmsched_tx*),
                                    uintptr_t boundary);

// The same for a caller that runs setjmp on the result. Each later attempt starts there.
jmp_buf* tmsched_detail_begin_with_checkpoint(uint32_t flags);

// Commits the innermost transaction. False if it is undone instead, and the caller must call
// tmsched_detail_again. This and the next function throw only what a handler throws, and the
// transaction has then ended.
bool tmsched_detail_try_commit(tmsched_tx* tx);

// Undoes and ends the innermost transaction. Unless `force`, does nothing and returns false if
// the attempt had failed already; the caller must then call tmsched_detail_again.
bool tmsched_detail_try_cancel(tmsched_tx* tx, bool force);

// After a failed attempt: starts the next one and returns true, or unwinds into the parent.
// Returns false where the innermost transaction has TMSCHED_TX_OR_ELSE and ended by a retry.
// If a log could not grow, cancels the outermost transaction and throws std::bad_alloc.
bool tmsched_detail_again(tmsched_tx* tx);

// tmsched_tx_retry, but it returns if the innermost transaction is unwound by `unwind`. The caller
// then does what that would, with fewer frames to unwind.
void tmsched_detail_give_up(tmsched_tx* tx, void (*unwind)(tmsched_tx*));

// An alarm ends the sleep in retry that follows the running attempt. Returns `size` bytes, aligned
// to 16, which name the alarm. The caller builds there what will ring it, and the library calls
// `destroy` on them once the sleep or the transaction is over. Any thread may ring until then.
void* tmsched_detail_add_alarm(tmsched_tx* tx, size_t size, void (*destroy)(void*));
void tmsched_detail_ring_alarm(void* alarm) TMSCHED_NOEXCEPT;

// Fails the attempt at its own request. The next one is speculative, so others can commit.
void tmsched_detail_restart(tmsched_tx* tx) __attribute__((noreturn));

// Asks to run the rest of the attempt without barriers, after which only transactions nested
// later can be undone. If `insist`, becomes irrevocable to that end, and may restart.
bool tmsched_detail_drop_barriers(tmsched_tx* tx, bool insist);

// Has a rollback restore memory that only this thread uses.
void tmsched_detail_save(tmsched_tx* tx, const void* address, size_t size);

// Calls `destroy` after the commit, once no other transaction can touch `object`.
void tmsched_detail_retire(tmsched_tx* tx, void (*destroy)(void*), void* object);

// Calls exactly one of the two, as a commit handler or as an abort handler. Either may be null.
void tmsched_detail_on_end(tmsched_tx* tx, void (*committed)(void*), void (*aborted)(void*),
                           void* argument);

// Between transactions. Afterwards no other transaction can touch what the caller's commits have
// unlinked, not even with plain reads.
void tmsched_detail_outwait_readers(void);

// Whether the caller is in a transaction.
bool tmsched_detail_is_in_transaction(void) TMSCHED_NOEXCEPT;
// Whether `object` is a local of the body of the caller's transaction, and so dies before that
// ends.
bool tmsched_detail_is_in_body(const void* object) TMSCHED_NOEXCEPT;
// Whether a commit or abort handler has started this transaction.
bool tmsched_detail_is_in_handler(tmsched_tx* tx) TMSCHED_NOEXCEPT;

// Prints "tmsched: MESSAGE" and aborts.
void tmsched_detail_fatal(const char* message) __attribute__((noreturn));

#ifdef __cplusplus
}
#endif

#endif

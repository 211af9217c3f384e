// SPDX-License-Identifier: MIT
// Transactions in C:
//
//   tmsched_tx* tx;
//   if (TMSCHED_TX_BEGIN(tx, NULL)) {  // a restart comes back here
//     TMSCHED_TX_STORE(tx, &x, TMSCHED_TX_LOAD(tx, &x) + 1);
//     tmsched_tx_commit(tx);
//   } else {
//     // cancelled
//   }
//
// The checkpoint is a setjmp: the function that begins a transaction ends it, and a local that
// changes in between is volatile or set anew after the begin.
#ifndef TMSCHED_STM_H
#define TMSCHED_STM_H

#include <setjmp.h>
#include <stddef.h>
#include <stdint.h>
#include <tmsched/detail/barriers.h>
#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct tmsched_manager tmsched_manager;

// The contention manager for a value such as "polka" or "backoff:max-ns=50000". It lives as long
// as the process. NULL if the value is wrong; tmsched_error() says why.
const tmsched_manager* tmsched_manager_get(const char* value);

#define TMSCHED_TX_READ_ONLY 1U    // a store stops the program with a message
#define TMSCHED_TX_IRREVOCABLE 2U  // runs once, with no other transaction beside it
#define TMSCHED_TX_OR_ELSE 4U      // a retry inside this nested transaction only cancels it

struct tmsched_tx_options {
  uint32_t size;  // sizeof(struct tmsched_tx_options)
  uint32_t flags;
  const char* name;                // for statistics; must live as long as the process
  const tmsched_manager* manager;  // NULL: the enclosing transaction's, or the process's
};

// Starts a transaction, nested if one is running, and sets `tx`. Use it as the whole condition of
// an `if`: true on every attempt, false after a cancel. `options` may be NULL.
#define TMSCHED_TX_BEGIN(tx, options) setjmp(*tmsched_detail_begin_c(&(tx), (options))) != 2

// Ends the innermost transaction. Returns only if it committed, or merged into its parent.
void tmsched_tx_commit(tmsched_tx* tx);

// Undoes the innermost transaction and goes on in the `else` of its begin.
void tmsched_tx_cancel(tmsched_tx* tx) __attribute__((noreturn));

// Undoes the transaction, sleeps until something that it read changes, and runs it again.
void tmsched_tx_retry(tmsched_tx* tx) __attribute__((noreturn));

// The same, but returns once `timeout_ns` have passed since the transaction first called this.
void tmsched_tx_retry_for(tmsched_tx* tx, uint64_t timeout_ns);

// Once this returns the transaction will not be run again. It may restart first.
void tmsched_tx_become_irrevocable(tmsched_tx* tx);

// Allocation is undone by an abort. Freeing waits for the commit, and then until no other
// transaction can touch the memory. Both pair with plain malloc and free.
void* tmsched_tx_malloc(tmsched_tx* tx, size_t size);
void tmsched_tx_free(tmsched_tx* tx, void* memory);

// Commit handlers run in order after the outermost commit; abort handlers run in reverse order
// after the attempt, or the nested transaction that set them, is undone. They must not throw.
void tmsched_tx_on_commit(tmsched_tx* tx, void (*handler)(void*), void* argument);
void tmsched_tx_on_abort(tmsched_tx* tx, void (*handler)(void*), void* argument);

// Load or store the object at `address`, of any type. For ranges of bytes there are
//   void tmsched_tx_read(tmsched_tx* tx, void* out, const void* shared, size_t size);
//   void tmsched_tx_write(tmsched_tx* tx, void* shared, const void* in, size_t size);
#define TMSCHED_TX_LOAD(tx, address)                                             \
  __extension__({                                                                \
    __typeof__(*(address)) const* const tmsched_from_ = (address);               \
    union {                                                                      \
      char bytes[sizeof *tmsched_from_];                                         \
      __typeof__(*tmsched_from_) value;                                          \
    } tmsched_loaded_ = {{0}};                                                   \
    tmsched_detail_read((tx), tmsched_loaded_.bytes, (const void*)tmsched_from_, \
                        sizeof tmsched_loaded_.bytes);                           \
    tmsched_loaded_.value;                                                       \
  })

#define TMSCHED_TX_STORE(tx, address, new_value)                                \
  __extension__({                                                               \
    __typeof__(*(address)) const tmsched_stored_ = (new_value);                 \
    (void)sizeof(*(address) = tmsched_stored_); /* refuses a const object */    \
    tmsched_detail_write((tx), (void*)(address), (const void*)&tmsched_stored_, \
                         sizeof tmsched_stored_);                               \
  })

jmp_buf* tmsched_detail_begin_c(tmsched_tx** tx, const struct tmsched_tx_options* options);

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// Transactions in C.
//
//   tmsched_tx* tx;
//   if (TMSCHED_TX_BEGIN(tx, NULL)) {  // a restart comes back here
//     TMSCHED_TX_STORE(tx, &x, TMSCHED_TX_LOAD(tx, &x) + 1);
//     tmsched_tx_commit(tx);
//   } else {
//     // cancelled
//   }
//
// After a conflict, any call that takes `tx` may undo the attempt and restart the outermost
// transaction, by a longjmp. So the function that begins a transaction must end it, a local that
// changes in between must be volatile or set anew after the begin, and no C++ destructor runs.
// Every attempt sees a consistent state, even one that will abort.
//
// Any thread or fiber may run transactions, with no set-up call, but no signal handler. `tx`
// belongs to its thread, and using it after the transaction stops the program with a message. A
// transaction must wait for other threads only by tmsched_tx_retry() or by transactional loads. If
// its logs cannot grow it pauses and runs again alone. The program stops with a message if that
// happens 10 times in two seconds, or to an irrevocable transaction.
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

// A contention manager, which decides what a transaction does when it meets another's lock.
typedef struct tmsched_manager tmsched_manager;

// Returns the manager for a value of the setting "cm", such as "polka" or "backoff:max-ns=50000";
// tmsched(1) lists them. It lives as long as the process, and threads may share it. Returns NULL if
// the value is wrong, and tmsched_error() says why.
const tmsched_manager* tmsched_manager_get(const char* value);

// The flags of a transaction.
#define TMSCHED_TX_READ_ONLY 1U    // a store stops the program with a message
#define TMSCHED_TX_IRREVOCABLE 2U  // runs once, with no other transaction beside it
#define TMSCHED_TX_OR_ELSE 4U      // a retry inside this nested transaction only cancels it

// The options of TMSCHED_TX_BEGIN. Apart from `size`, zero gives the default.
struct tmsched_tx_options {
  uint32_t size;  // sizeof(struct tmsched_tx_options)
  uint32_t flags;
  const char* name;                // for statistics; must live as long as the process
  const tmsched_manager* manager;  // NULL: the enclosing transaction's, or the process's
};

// Starts a transaction, nested if one is running, and sets the variable `tx`. It may wait for the
// scheduler. Use it as the whole condition of an `if`: it is true on every attempt, and false after
// a cancel. `options` points to a struct tmsched_tx_options, or is NULL.
#define TMSCHED_TX_BEGIN(tx, options) setjmp(*tmsched_detail_begin_c(&(tx), (options))) != 2

// Ends the innermost transaction. An outermost one commits, or restarts after a conflict. A nested
// one merges into its parent, and can still be undone with that. Once an outermost commit returns,
// memory that it unlinked may be used without transactions; free it with tmsched_tx_free().
void tmsched_tx_commit(tmsched_tx* tx);

// Undoes the innermost transaction, and goes on in the `else` of its TMSCHED_TX_BEGIN. An enclosing
// transaction goes on. If the innermost was begun by another interface, the program stops with a
// message.
void tmsched_tx_cancel(tmsched_tx* tx) __attribute__((noreturn));

// Undoes the outermost transaction, sleeps until a commit changes something that it loaded, and
// runs it again. It may wake without cause, and plain stores do not wake it. Inside a nested
// transaction with TMSCHED_TX_OR_ELSE it goes on in the `else` of that one instead. A retry in an
// irrevocable transaction, or with nothing loaded, stops the program with a message.
void tmsched_tx_retry(tmsched_tx* tx) __attribute__((noreturn));

// As tmsched_tx_retry(), but sleeps only until `timeout_ns` nanoseconds have passed since the
// transaction first called this, in any attempt. From then on the call returns, and the attempt
// goes on.
void tmsched_tx_retry_for(tmsched_tx* tx, uint64_t timeout_ns);

// Once this returns, the transaction runs alone and will not be run again, so it may do I/O. It may
// restart first. Other threads' transactions wait until it ends.
void tmsched_tx_become_irrevocable(tmsched_tx* tx);

// As malloc(3), but the memory is freed if the transaction is undone. After the commit, plain free
// may release it. Returns NULL if there is no memory, and the transaction goes on.
void* tmsched_tx_malloc(tmsched_tx* tx, size_t size);

// Frees `memory`, which is NULL or from malloc or tmsched_tx_malloc(), after the outermost commit
// and once no other transaction can touch it. A thread may put that off for up to 256 blocks and 1
// MiB. Nothing is freed if the transaction is undone.
void tmsched_tx_free(tmsched_tx* tx, void* memory);

// Has the thread call `handler(argument)` after the outermost commit, unless the transaction is
// undone. Handlers run in the order of these calls, but in any order with those of other threads.
// They may run transactions.
void tmsched_tx_on_commit(tmsched_tx* tx, void (*handler)(void*), void* argument);

// Has the thread call `handler(argument)` after this attempt, or this nested transaction, is
// undone. Handlers run in reverse order. They may run transactions, except those of a nested
// transaction whose parent goes on.
void tmsched_tx_on_abort(tmsched_tx* tx, void (*handler)(void*), void* argument);

// Copy `size` bytes from shared memory to the private `out`, or from the private `in` to shared
// memory. Any size and alignment will do, and no neighbouring byte is touched.
//   void tmsched_tx_read(tmsched_tx* tx, void* out, const void* shared, size_t size);
//   void tmsched_tx_write(tmsched_tx* tx, void* shared, const void* in, size_t size);

// Gives the value of the shared object at `address`, which may have any type.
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

// Assigns `new_value` to the shared object at `address`, which may have any type. The object must
// last until the transaction ends, since an abort restores it.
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

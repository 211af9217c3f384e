// SPDX-License-Identifier: MIT
// The interface of TinySTM 1.0.6. Link with -lstm. docs/compatibility.md lists the differences.
//
//   sigjmp_buf* checkpoint = stm_start((stm_tx_attr_t)0);
//   if (checkpoint != NULL) sigsetjmp(*checkpoint, 0);
//   stm_store(&x, stm_load(&x) + 1);
//   stm_commit();
//
// A function whose name ends in _tx takes the calling thread's descriptor instead of looking it up.
#ifndef TMSCHED_TINYSTM_STM_H
#define TMSCHED_TINYSTM_STM_H

#include <setjmp.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define STM_VERSION "1.0.6"
#define STM_VERSION_NB 106

#ifdef __cplusplus
extern "C" {
#endif

struct stm_tx;
typedef uintptr_t stm_word_t;

typedef union stm_tx_attr {
  __extension__ struct {
    unsigned int id : 16;            // groups transactions in mod_ab.h
    unsigned int read_only : 1;      // a hint, which the first store clears
    unsigned int visible_reads : 1;  // ignored
    unsigned int no_retry : 1;       // an abort ends the transaction, and the call returns 0
    unsigned int no_extend : 1;      // abort on meeting anything written since the start
  };
  int32_t attrs;
} stm_tx_attr_t;

// After a restart sigsetjmp returns a reason and a path.
enum {
  STM_PATH_INSTRUMENTED = 0x01,
  STM_PATH_UNINSTRUMENTED = 0x02,  // serial and irrevocable: plain accesses are allowed

  STM_ABORT_EXPLICIT = 0x20,
  STM_ABORT_NO_RETRY = 0x120,

  STM_ABORT_IMPLICIT = 0x40,
  STM_ABORT_RR_CONFLICT = 0x140,
  STM_ABORT_RW_CONFLICT = 0x240,
  STM_ABORT_WR_CONFLICT = 0x340,
  STM_ABORT_WW_CONFLICT = 0x440,
  STM_ABORT_VAL_READ = 0x540,
  STM_ABORT_VAL_WRITE = 0x640,
  STM_ABORT_VALIDATE = 0x740,
  STM_ABORT_IRREVOCABLE = 0x940,
  STM_ABORT_KILLED = 0xA40,
  STM_ABORT_SIGNAL = 0xB40,
  STM_ABORT_EXTEND_WS = 0xC40,
  STM_ABORT_OTHER = 0xF40
};

// Commits do not wait for readers unless the call of stm_init is compiled with this macro.
// It makes the 8 MiB of the lock table resident, as TinySTM does with its own.
void stm_init(void);
void stm_init_privatization_safe(void);
#ifdef TMSCHED_PRIVATIZATION_SAFE
#define stm_init stm_init_privatization_safe
#endif
void stm_exit(void);

// Around each thread's transactions. The descriptor is NULL outside the pair.
struct stm_tx* stm_init_thread(void);
void stm_exit_thread(void);
void stm_exit_thread_tx(struct stm_tx* tx);
struct stm_tx* stm_current_tx(void);

// Call sigsetjmp on the result at once. NULL if nested: nesting is flat.
sigjmp_buf* stm_start(stm_tx_attr_t attr);
sigjmp_buf* stm_start_tx(struct stm_tx* tx, stm_tx_attr_t attr);

// What the next stm_start will return.
sigjmp_buf* stm_get_env(void);
sigjmp_buf* stm_get_env_tx(struct stm_tx* tx);

// 1, or 0 if the transaction has aborted for good.
int stm_commit(void);
int stm_commit_tx(struct stm_tx* tx);

// Restarts the transaction. With STM_ABORT_NO_RETRY or the attribute no_retry, ends it and returns.
void stm_abort(int abort_reason);
void stm_abort_tx(struct stm_tx* tx, int abort_reason);

// 1 once the transaction cannot abort; it may restart first. If `serial`, it may then use plain
// accesses too. Between attempts it returns 0, and applies to the next one.
int stm_set_irrevocable(int serial);
int stm_set_irrevocable_tx(struct stm_tx* tx, int serial);

stm_word_t stm_load(volatile stm_word_t* addr);
stm_word_t stm_load_tx(struct stm_tx* tx, volatile stm_word_t* addr);
void stm_store(volatile stm_word_t* addr, stm_word_t value);
void stm_store_tx(struct stm_tx* tx, volatile stm_word_t* addr, stm_word_t value);

// Stores only the bits of `mask`.
void stm_store2(volatile stm_word_t* addr, stm_word_t value, stm_word_t mask);
void stm_store2_tx(struct stm_tx* tx, volatile stm_word_t* addr, stm_word_t value, stm_word_t mask);

// The state of the current or the last transaction.
int stm_active(void);
int stm_active_tx(struct stm_tx* tx);
int stm_aborted(void);
int stm_aborted_tx(struct stm_tx* tx);
int stm_irrevocable(void);
int stm_irrevocable_tx(struct stm_tx* tx);
int stm_killed(void);
int stm_killed_tx(struct stm_tx* tx);
stm_tx_attr_t stm_get_attributes(void);
stm_tx_attr_t stm_get_attributes_tx(struct stm_tx* tx);

// Each returns 1, or 0 for a name or value that it does not know. Statistics are unsigned ints.
int stm_get_stats(const char* name, void* val);
int stm_get_stats_tx(struct stm_tx* tx, const char* name, void* val);

// The same for a parameter. "design" is the algorithm, "contention_manager" is MODULAR,
// "compile_flags" is tmsched, and "initial_rw_set_size" is 0.
int stm_get_parameter(const char* name, void* val);
int stm_set_parameter(const char* name, void* val);

// One pointer for each thread and key. There are 16 keys; after those the result is -1.
int stm_create_specific(void);
void* stm_get_specific(int key);
void* stm_get_specific_tx(struct stm_tx* tx, int key);
void stm_set_specific(int key, void* data);
void stm_set_specific_tx(struct stm_tx* tx, int key, void* data);

// Any may be NULL. on_start is not called again for a restart. 1, or 0 if an event has 16 already.
int stm_register(void (*on_thread_init)(void* arg), void (*on_thread_exit)(void* arg),
                 void (*on_start)(void* arg), void (*on_precommit)(void* arg),
                 void (*on_commit)(void* arg), void (*on_abort)(void* arg), void* arg);

// The timestamp of the latest commit that wrote.
stm_word_t stm_get_clock(void);
void stm_inc_clock(void);

// Transactions of one access. `timestamp` may be NULL; it is set to the word's. A store is not
// made, and returns 0, if the word was written after *timestamp.
stm_word_t stm_unit_load(volatile stm_word_t* addr, stm_word_t* timestamp);
int stm_unit_store(volatile stm_word_t* addr, stm_word_t value, stm_word_t* timestamp);
int stm_unit_store2(volatile stm_word_t* addr, stm_word_t value, stm_word_t mask,
                    stm_word_t* timestamp);

// Unless `enable`, the transaction aborts on meeting anything written after *timestamp, or after
// this call if that is NULL. After a call with 0 and a timestamp, an abort jumps back with the next
// attempt not yet begun; the next access begins it. If a unit operation or stm_get_clock comes
// first, the next stm_start is an outermost one, as TinySTM's list benchmark expects with -x.
void stm_set_extension(int enable, stm_word_t* timestamp);
void stm_set_extension_tx(struct stm_tx* tx, int enable, stm_word_t* timestamp);

#ifdef __cplusplus
}
#endif

#endif

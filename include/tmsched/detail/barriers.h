// SPDX-License-Identifier: MIT
// The loads and stores that are inlined into transactions, for every front end. Not for direct use.
//
// In serial mode a load is plain, and a store first saves the old value in the undo log. A
// speculative load lists its versioned lock in the read set, and reads lock, value and lock again.
// It succeeds only if the lock is unchanged, no newer than the snapshot, and bears the reader's
// mark. Everything else, and every speculative store, calls the library.
//
// The load only acquires its lock, which spares it a wait for earlier stores. That holds on x86 and
// Arm, but not by the C++ standard alone. After the start of an attempt or a move of the clock, it
// relies on a sequentially consistent load in between; for marks that others have set, on all CPUs
// seeing a store at once. Another architecture would need fences there.
//
// Built programs contain this code, with the lock table's hash and the formats of the logs: it is
// protocol 2. Each barrier falls back on a function of the symbol version TMSCHED_PROTOCOL_2, so
// the loader refuses a library that does not know it. To change any of it, add a protocol, keep
// this one's functions, and leave its two structures all zero. Every old barrier then makes its
// call. Protocol 1 was closed in that way (stm/core/access/protocol1.cpp).
#ifndef TMSCHED_DETAIL_BARRIERS_H
#define TMSCHED_DETAIL_BARRIERS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// Inlined but not optimised, the branches for other sizes would draw warnings of overflow.
#ifdef __OPTIMIZE__
#define TMSCHED_INLINE static __inline__ __attribute__((always_inline, unused))
#else
#define TMSCHED_INLINE static __inline__ __attribute__((unused))
#endif
#define TMSCHED_LIKELY(condition) __builtin_expect(!!(condition), 1)

#define TMSCHED_STRIPE_SHIFT 5       // log2 of the bytes that one lock covers
#define TMSCHED_LOCK_TABLE_SHIFT 23  // log2 of the table's size in bytes
#define TMSCHED_UNDO_SIZE_SHIFT 60

// The value of `limit` while the transaction runs alone.
#define TMSCHED_LIMIT_ALONE UINT64_MAX

struct tmsched_undo {
  uintptr_t place;  // the address, with the size in bytes in its top bits
  uint64_t value;
};

// The start of a transaction's descriptor.
typedef struct tmsched_tx {
  uint64_t closed[7];  // protocol 1's state, always zero
} tmsched_tx;

// Where the next two structures lie in the descriptor, in bytes.
#define TMSCHED_UNDO_LOG_OFFSET 56
#define TMSCHED_READS_OFFSET 128

struct tmsched_detail_undo_log {
  struct tmsched_undo* top;
  uintptr_t end;  // 0 while stores are not allowed
};

struct tmsched_detail_reads {
  // A lock word w may be read under if (w ^ tag) <= limit. Any thread may store 0 here, which
  // sends the next load into the library.
  uint64_t limit;
  uint64_t tag;   // in the versions that this context wrote itself
  uint64_t mark;  // these bits must be set in the word after the lock
  char* locks;
  // Of the read set, an array of lock addresses. `top` is odd while a load is under way.
  uintptr_t top;
  uintptr_t end;
};

TMSCHED_INLINE struct tmsched_detail_undo_log* tmsched_detail_undo_log_of(tmsched_tx* tx) {
  return (struct tmsched_detail_undo_log*)(void*)((char*)tx + TMSCHED_UNDO_LOG_OFFSET);
}

TMSCHED_INLINE struct tmsched_detail_reads* tmsched_detail_reads_of(tmsched_tx* tx) {
  return (struct tmsched_detail_reads*)(void*)((char*)tx + TMSCHED_READS_OFFSET);
}

// The project's tests define it, to switch threads between the steps of a load.
#ifndef TMSCHED_DETAIL_STEP
#define TMSCHED_DETAIL_STEP(number) (void)0
#endif

// Any size and alignment. These leave by the transaction's restart if they meet a conflict.
void tmsched_tx_read(tmsched_tx* tx, void* out, const void* shared, size_t size);
void tmsched_tx_write(tmsched_tx* tx, void* shared, const void* in, size_t size);

// `size` is 1, 2, 4 or 8, and `address` a multiple of it.
uint64_t tmsched_protocol2_load(tmsched_tx* tx, const void* address, size_t size);
void tmsched_protocol2_store(tmsched_tx* tx, void* address, uint64_t value, size_t size);
void tmsched_protocol2_save(tmsched_tx* tx, const void* address, size_t size);

typedef uint16_t __attribute__((may_alias)) tmsched_detail_u16;
typedef uint32_t __attribute__((may_alias)) tmsched_detail_u32;
typedef uint64_t __attribute__((may_alias)) tmsched_detail_u64;

// The acquire pairs with the release in tmsched_detail_poke: a thread that sees a value then
// sees its writer's lock.
TMSCHED_INLINE uint64_t tmsched_detail_peek(const void* address, size_t size) {
  if (size == 8) return __atomic_load_n((const tmsched_detail_u64*)address, __ATOMIC_ACQUIRE);
  if (size == 4) return __atomic_load_n((const tmsched_detail_u32*)address, __ATOMIC_ACQUIRE);
  if (size == 2) return __atomic_load_n((const tmsched_detail_u16*)address, __ATOMIC_ACQUIRE);
  return __atomic_load_n((const uint8_t*)address, __ATOMIC_ACQUIRE);
}

TMSCHED_INLINE void tmsched_detail_poke(void* address, uint64_t value, size_t size) {
  if (size == 8) {
    __atomic_store_n((tmsched_detail_u64*)address, value, __ATOMIC_RELEASE);
  } else if (size == 4) {
    __atomic_store_n((tmsched_detail_u32*)address, (uint32_t)value, __ATOMIC_RELEASE);
  } else if (size == 2) {
    __atomic_store_n((tmsched_detail_u16*)address, (uint16_t)value, __ATOMIC_RELEASE);
  } else {
    __atomic_store_n((uint8_t*)address, (uint8_t)value, __ATOMIC_RELEASE);
  }
}

// The offset in bytes of the lock for `address`. A lock and its marks take 16 bytes, and each cache
// line of data has a line of locks to itself. Each 8 MiB span of the address space is permuted in
// another way, since allocators place their arenas at multiples of that span. Half of the spans use
// the odd locks.
TMSCHED_INLINE size_t tmsched_detail_lock_offset(const void* address) {
  const uintptr_t table = (uintptr_t)1 << TMSCHED_LOCK_TABLE_SHIFT;
  const uintptr_t span = (uintptr_t)address >> TMSCHED_LOCK_TABLE_SHIFT;
  return ((uintptr_t)address & (table - (1U << TMSCHED_STRIPE_SHIFT))) ^
         (span * 0x4F1BB3 & ((table - 2048) | 16));
}

// For a speculative attempt. Returns 0, with nothing changed, if the library must see to it.
TMSCHED_INLINE int tmsched_detail_try_load(struct tmsched_detail_reads* reads, const void* address,
                                           size_t size, uint64_t* value) {
  const uintptr_t top = reads->top;
  if (!TMSCHED_LIKELY(top < reads->end)) return 0;
  uint64_t* const lock = (uint64_t*)(void*)(reads->locks + tmsched_detail_lock_offset(address));
  // The entry comes before the checks, so that a committer can validate this transaction in
  // its stead wherever it is descheduled. Pairs with the heavy fence in requests.cpp.
  __atomic_store_n((uint64_t**)top, lock, __ATOMIC_RELAXED);
  __atomic_store_n(&reads->top, top + sizeof lock + 1, __ATOMIC_RELEASE);
  __atomic_signal_fence(__ATOMIC_SEQ_CST);
  TMSCHED_DETAIL_STEP(0);
  const uint64_t word = __atomic_load_n(lock, __ATOMIC_ACQUIRE);
  TMSCHED_DETAIL_STEP(1);
  if (TMSCHED_LIKELY((word ^ reads->tag) <= __atomic_load_n(&reads->limit, __ATOMIC_RELAXED)) &&
      TMSCHED_LIKELY((reads->mark & ~__atomic_load_n(lock + 1, __ATOMIC_ACQUIRE)) == 0)) {
    *value = tmsched_detail_peek(address, size);
    TMSCHED_DETAIL_STEP(2);
    if (TMSCHED_LIKELY(__atomic_load_n(lock, __ATOMIC_RELAXED) == word)) {
      __atomic_store_n(&reads->top, top + sizeof lock, __ATOMIC_RELEASE);
      return 1;
    }
  }
  __atomic_store_n(&reads->top, top, __ATOMIC_RELEASE);
  return 0;
}

TMSCHED_INLINE uint64_t tmsched_detail_load(tmsched_tx* tx, const void* address, size_t size) {
  struct tmsched_detail_reads* const reads = tmsched_detail_reads_of(tx);
  if (__atomic_load_n(&reads->limit, __ATOMIC_RELAXED) == TMSCHED_LIMIT_ALONE) {
    return tmsched_detail_peek(address, size);
  }
  uint64_t value;
  if (TMSCHED_LIKELY(tmsched_detail_try_load(reads, address, size, &value))) return value;
  return tmsched_protocol2_load(tx, address, size);
}

TMSCHED_INLINE int tmsched_detail_has_room(const struct tmsched_detail_undo_log* log) {
  return TMSCHED_LIKELY((uintptr_t)log->top < log->end) != 0;
}

// Saves the old value; the log must have room. The entry is whole before the top moves, and the top
// moves before the store that it undoes: the child of a fork rolls back transactions that were
// stopped anywhere.
TMSCHED_INLINE void tmsched_detail_log(struct tmsched_detail_undo_log* log, const void* address,
                                       size_t size) {
  struct tmsched_undo* const top = log->top;
  top->value = tmsched_detail_peek(address, size);
  top->place = (uintptr_t)address | (uintptr_t)size << TMSCHED_UNDO_SIZE_SHIFT;
  __atomic_store_n(&log->top, top + 1, __ATOMIC_RELEASE);
}

TMSCHED_INLINE void tmsched_detail_store(tmsched_tx* tx, void* address, uint64_t value,
                                         size_t size) {
  struct tmsched_detail_undo_log* const log = tmsched_detail_undo_log_of(tx);
  const uint64_t limit = __atomic_load_n(&tmsched_detail_reads_of(tx)->limit, __ATOMIC_RELAXED);
  if (limit == TMSCHED_LIMIT_ALONE && tmsched_detail_has_room(log)) {
    tmsched_detail_log(log, address, size);
    tmsched_detail_poke(address, value, size);
  } else {
    tmsched_protocol2_store(tx, address, value, size);
  }
}

// Has a rollback restore a word that only this thread uses.
TMSCHED_INLINE void tmsched_detail_save_word(tmsched_tx* tx, const void* address, size_t size) {
  struct tmsched_detail_undo_log* const log = tmsched_detail_undo_log_of(tx);
  if (tmsched_detail_has_room(log)) {
    tmsched_detail_log(log, address, size);
  } else {
    tmsched_protocol2_save(tx, address, size);
  }
}

TMSCHED_INLINE int tmsched_detail_is_word(const void* address, size_t size) {
  return (size == 1 || size == 2 || size == 4 || size == 8) &&
         TMSCHED_LIKELY(((uintptr_t)address & (size - 1)) == 0);
}

// As tmsched_tx_read and tmsched_tx_write, for a size known at compile time.
TMSCHED_INLINE void tmsched_detail_read(tmsched_tx* tx, void* out, const void* shared,
                                        size_t size) {
  if (size <= sizeof(uint64_t)) {
    uint64_t value;
    if (tmsched_detail_is_word(shared, size)) {
      value = tmsched_detail_load(tx, shared, size);
    } else {
      uint64_t bytes = 0;  // apart from `value`, which can then live in a register
      tmsched_tx_read(tx, &bytes, shared, size);
      value = bytes;
    }
    __builtin_memcpy(out, &value, size);
  } else {
    tmsched_tx_read(tx, out, shared, size);
  }
}

TMSCHED_INLINE void tmsched_detail_write(tmsched_tx* tx, void* shared, const void* in,
                                         size_t size) {
  if (size <= sizeof(uint64_t)) {
    uint64_t value = 0;
    __builtin_memcpy(&value, in, size);
    if (tmsched_detail_is_word(shared, size)) {
      tmsched_detail_store(tx, shared, value, size);
    } else {
      const uint64_t bytes = value;
      tmsched_tx_write(tx, shared, &bytes, size);
    }
  } else {
    tmsched_tx_write(tx, shared, in, size);
  }
}

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__ || __SIZEOF_POINTER__ != 8
#error "tmsched needs a 64-bit little-endian machine"
#endif

#ifdef __cplusplus
}
#endif

#endif

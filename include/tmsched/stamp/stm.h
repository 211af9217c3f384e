// SPDX-License-Identifier: MIT
// The <stm.h> that the STAMP benchmarks include when they are built with -DSTM. Link with -ltl2.
// Commits do not wait for readers unless TMSCHED_PRIVATIZATION_SAFE is defined.
#ifndef TMSCHED_STAMP_STM_H
#define TMSCHED_STAMP_STM_H

#include <stdlib.h>
#include <tmsched/detail/front_end.h>

#define STM_THREAD_T tmsched_tx
#define STM_SELF Self

// The runtime starts with its first thread, and lasts as long as the process.
#define STM_STARTUP() tmsched_detail_start_up()
#define STM_SHUTDOWN() tmsched_thread_detach()

// A descriptor belongs to the thread that asked for it.
#define STM_NEW_THREAD() tmsched_detail_current()
#define STM_INIT_THREAD(self, id) ((void)(self), (void)(id))
#define STM_FREE_THREAD(self) ((void)(self), tmsched_thread_detach())

#ifdef TMSCHED_PRIVATIZATION_SAFE
#define TMSCHED_STAMP_FLAGS 0
#else
#define TMSCHED_STAMP_FLAGS TMSCHED_DETAIL_NO_PRIVATIZATION
#endif

// Not __builtin_setjmp, which is quicker itself but costs the function around it its registers.
#define STM_BEGIN_WR()                                                        \
  do {                                                                        \
    (void)setjmp(*tmsched_detail_begin_with_checkpoint(TMSCHED_STAMP_FLAGS)); \
  } while (0)

// Only a hint: such a transaction may still write.
#define STM_BEGIN_RD() STM_BEGIN_WR()
#define STM_END() tmsched_tx_commit(STM_SELF)
#define STM_RESTART() tmsched_detail_restart(STM_SELF)

#define STM_MALLOC(size) tmsched_tx_malloc(STM_SELF, (size))
#define STM_FREE(memory) tmsched_tx_free(STM_SELF, (memory))

TMSCHED_INLINE void tmsched_stamp_save(tmsched_tx* tx, const void* address, size_t size) {
  if (tmsched_detail_is_word(address, size)) {
    tmsched_detail_save_word(tx, address, size);
  } else {
    tmsched_detail_save(tx, address, size);
  }
}

// Spares the barriers their test of the alignment, where the type vouches for it.
#define TMSCHED_STAMP_PLACE(var) \
  ((__typeof__(var)*)__builtin_assume_aligned((const void*)&(var), __alignof__(var)))

// An access has the size of its lvalue, so an int beside a float is safe.
#define STM_READ_F(var) TMSCHED_TX_LOAD(STM_SELF, TMSCHED_STAMP_PLACE(var))
#define STM_READ(var) ((intptr_t)STM_READ_F(var))
#define STM_READ_P(var) ((void*)STM_READ(var))

#define STM_WRITE(var, value) \
  TMSCHED_TX_STORE(STM_SELF, TMSCHED_STAMP_PLACE(var), (__typeof__(var))(value))
#define STM_WRITE_P(var, value) STM_WRITE(var, value)
#define STM_WRITE_F(var, value) STM_WRITE(var, value)

// For memory that only this thread uses: no lock, but a restart restores it.
#define STM_LOCAL_WRITE(var, value)                                         \
  __extension__({                                                           \
    __typeof__(var)* const tmsched_local_ = TMSCHED_STAMP_PLACE(var);       \
    __typeof__(var) const tmsched_value_ = (__typeof__(var))(value);        \
    tmsched_stamp_save(STM_SELF, (const void*)tmsched_local_, sizeof(var)); \
    *tmsched_local_ = tmsched_value_;                                       \
  })
#define STM_LOCAL_WRITE_P(var, value) STM_LOCAL_WRITE(var, value)
#define STM_LOCAL_WRITE_F(var, value) STM_LOCAL_WRITE(var, value)

#endif

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The sequence count in a thread's slot, by which its process can skip a membarrier while the
 * thread is off the CPU. While the count reads odd, all that the thread did is visible, and a full
 * barrier lies before the thread's next access. The reader is libtmsched/kernel/absence.hpp, and
 * selftests/models/absence.pml checks the pair.
 *
 * Two equal odd readings also show that the thread did not run between them, provided that it kept
 * the slot and the 32-bit count did not wrap.
 *
 * The switch hook calls both functions, on the CPU that the thread leaves or is about to run on. A
 * thread that retires itself is running, and so leaves the count even. Others retire it only when
 * no mapping of the slot is left.
 */
#ifndef TMSCHED_ABSENCE_H
#define TMSCHED_ABSENCE_H

#include "thread.h"

static inline void tmsched_absence_begin(struct tmsched_thread *thread)
{
	u32 odd = thread->truth.sequence | 1;

	WRITE_ONCE(thread->truth.sequence, odd);
	/* Pairs with the reader's acquire, which then sees the thread's stores. */
	smp_store_release(&thread->slot->sequence, odd);
}

static inline void tmsched_absence_end(struct tmsched_thread *thread)
{
	tmsched_publish(thread, sequence, (thread->truth.sequence | 1) + 1);
	/*
	 * Pairs with the reader's full barrier: it sees the even count, or the thread sees its
	 * stores. context_switch() follows the hook and has such a barrier on arm64, but on x86 none
	 * between two threads of one process, where membarrier relies on its interrupt instead.
	 */
	smp_mb();
}

#endif

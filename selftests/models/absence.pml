/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Absence as a fence: kmod/absence.h and is_fenced_by_absence() in libtmsched/wait/waiter.hpp.
 * A context sets `entered` and reads `closed`, with no barrier. A reader sets `closed`, finds the
 * context absent and reads `entered`. They must not both get in.
 *
 * Stores wait in buffers, which drain in any order between variables. A load may be early where
 * nothing forbids it. The scheduler is given no barrier but that of its lock, between a switch out
 * and the next switch in. The context's thread may end, its slot go to a stranger, and the context
 * to a thread with another slot.
 */
#define EMPTY 255
#define MOST_SWITCHES 3

/* Memory. */
byte entered, closed, shown_slot, sequence[2];
/* The buffers: the reader's, and that of the context's CPU. */
byte closed_buffer = EMPTY;
byte entered_buffer = EMPTY, slot_buffer = EMPTY, sequence_buffer = EMPTY;

byte own_slot;
bool context_in, reader_in, slot_0_is_free;

#define DRAINED (entered_buffer == EMPTY && slot_buffer == EMPTY && sequence_buffer == EMPTY)
#define DRAIN(buffer, place) d_step { buffer != EMPTY -> place = buffer; buffer = EMPTY }

active proctype memory()
{
end:	do
	:: DRAIN(closed_buffer, closed)
	:: DRAIN(entered_buffer, entered)
	:: DRAIN(slot_buffer, shown_slot)
	:: DRAIN(sequence_buffer, sequence[own_slot])
	od
}

inline switch_out_and_in()
{
	switches++;
#ifndef FAULT_NO_RELEASE_AT_SWITCH_OUT
	DRAINED;
#endif
	sequence_buffer == EMPTY;	/* stores to one variable keep their order */
	count++;
	sequence_buffer = count;
	DRAINED;			/* the runqueue's lock */
	count++;
	sequence_buffer = count;
#ifndef FAULT_NO_BARRIER_AT_SWITCH_IN
	DRAINED
#endif
}

inline perhaps_switch()
{
	do
	:: switches < MOST_SWITCHES -> switch_out_and_in()
	:: break
	od
}

inline pass_the_gate()
{
	perhaps_switch();
	entered_buffer == EMPTY;
	entered_buffer = 1;
	perhaps_switch();
	context_in = !closed;
	perhaps_switch();
	assert(!(context_in && reader_in));
	context_in = false;
	entered_buffer == EMPTY;
	entered_buffer = 0
}

active proctype context()
{
	byte switches, count;

	pass_the_gate();
	sequence_buffer == EMPTY;
	slot_0_is_free = true;
	slot_buffer = 1;
#ifndef FAULT_SLOT_CHANGES_WITHOUT_A_FENCE
	DRAINED;			/* the exchange of a thread that ends */
#endif
	d_step { own_slot = 1; count = 0 };
	pass_the_gate()
}

/* The next thread in slot 0, or the worker that a fiber has left, goes off the CPU. */
active proctype stranger()
{
#ifdef FAULT_SLOT_CHANGES_WITHOUT_A_FENCE
end:	slot_0_is_free;
#else
end:	slot_0_is_free && own_slot == 1;
#endif
	sequence[0] = 0;
	sequence[0] = 1
}

active proctype reader()
{
	byte slot, seen_entered;

#ifdef FAULT_SLOT_IS_CHOSEN_BEFORE_THE_FENCE
	slot = shown_slot;
#endif
	closed_buffer = 1;
#ifndef FAULT_READER_HAS_NO_FENCE
	closed_buffer == EMPTY;
#endif
#ifndef FAULT_SLOT_IS_CHOSEN_BEFORE_THE_FENCE
	slot = shown_slot;
#endif
#ifdef FAULT_READER_HAS_NO_ACQUIRE
	seen_entered = entered;
#endif
	if
	:: sequence[slot] % 2 == 1 ->
#ifndef FAULT_READER_HAS_NO_ACQUIRE
		seen_entered = entered;
#endif
		reader_in = !seen_entered;
		assert(!(context_in && reader_in))
	:: else				/* it calls membarrier */
	fi
}

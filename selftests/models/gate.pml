/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The gate of stm/core/isolation/gate.cpp and gate_clearing.cpp. An attempt that runs alone must
 * meet no other, and no context may wait for ever, although each may be stopped for good between
 * any two steps outside an attempt.
 *
 * An owner's store to its activity stays in its store buffer until a heavy fence, or any later
 * moment. A serial number is modelled by `changed`: the word has not been the same all along.
 */
#define CONTEXTS 3

mtype = { OPEN, BIASED, REVOKED, CLOSING, VACANT, LOCKED };
mtype phase = OPEN;
byte id;
bool changed[CONTEXTS];
bool busy[CONTEXTS], buffered[CONTEXTS];
byte reserved_for;			/* a context plus 1 */
byte running, running_alone;

#ifdef FAULT_MARKS_RECUR
#define UNCHANGED (phase == seen && id == whose)
#else
#define UNCHANGED (!changed[me])
#endif

inline set(next, named)
{
	phase = next; id = named; changed[0] = true; changed[1] = true; changed[2] = true
}

inline attempt(is_alone)
{
	d_step {
		assert(running_alone == 0 && (!is_alone || running == 0));
		running++; running_alone = is_alone;
		if
		:: reserved_for == me + 1 -> reserved_for = 0
		:: else
		fi
	}
	d_step { running--; running_alone = 0; busy[me] = false; buffered[me] = false }
}

inline reserve()
{
	if
	:: reserved_for == 0 -> reserved_for = me + 1
	:: else
	fi
}

/* The time-out, which ends a wait for another's reservation. */
inline give_way()
{
#ifdef FAULT_RESERVATION_NEVER_LAPSES
	reserved_for == 0 || reserved_for == me + 1
#else
	if
	:: reserved_for != me + 1 -> reserved_for = 0
	:: else
	fi
#endif
}

inline swap(next, named)
{
	if
	:: UNCHANGED -> set(next, named)
	:: else
	fi
}

inline outwait(other)
{
	other == me || !busy[other] || !UNCHANGED
}

proctype context(byte me; byte rounds)
{
	mtype seen;
	byte whose;
	bool alone;

next:	if
	:: d_step { rounds > 0 -> rounds--; alone = true }
	:: d_step { rounds > 0 -> rounds--; alone = false }
	:: goto stopped
	fi;
look:	atomic { seen = phase; whose = id; changed[me] = false }
	if
	:: goto stopped
	:: seen == OPEN && !alone ->
		busy[me] = true;
		if
		:: phase == OPEN -> attempt(false); goto next
		:: else -> busy[me] = false
		fi
	:: seen == OPEN && alone ->
		d_step { give_way(); reserve() }
		d_step { if :: phase == OPEN -> set(CLOSING, me) :: else fi }
	:: seen == BIASED && whose == me && alone ->
		buffered[me] = true;
		if
		:: phase == BIASED && id == me -> attempt(true); goto next
		:: else -> d_step { buffered[me] = false; busy[me] = false }
		fi
	:: seen == BIASED && whose == me && !alone ->
		d_step { if :: phase == BIASED && id == me -> set(OPEN, 0) :: else fi }
	:: seen == BIASED && whose != me ->
		d_step {
			reserve();
			if :: phase == BIASED && id == whose -> set(REVOKED, whose) :: else fi
		}
	:: seen == REVOKED ->
#ifndef FAULT_NO_HEAVY_FENCE
		d_step { busy[whose] = busy[whose] || buffered[whose]; buffered[whose] = false }
#endif
		outwait(whose);
		d_step { swap(VACANT, 0) }
	:: seen == CLOSING ->
#ifdef FAULT_ONLY_THE_CLOSER_DRAINS
		whose == me || !UNCHANGED;
#endif
		if
		:: d_step { alone = false; swap(OPEN, 0) }	/* it gives up */
		:: skip ->
#ifndef FAULT_NO_DRAIN
			outwait(0); outwait(1); outwait(2);
#endif
			d_step { swap(VACANT, 0) }
		fi
	:: seen == VACANT && !alone ->
		d_step { give_way(); if :: phase == VACANT -> set(OPEN, 0) :: else fi }
	:: seen == VACANT && alone ->
		d_step { give_way() }
		if
		:: d_step { phase == VACANT -> set(LOCKED, me); busy[me] = true }
			if
			:: d_step { set(BIASED, me) }; attempt(true)
			:: attempt(true); d_step { set(VACANT, 0) }
			fi;
			goto next
		:: phase != VACANT
		fi
	:: seen == LOCKED ->
		d_step { reserve() }
		!UNCHANGED
	fi;
	goto look;
stopped:
	atomic { seen = 0; whose = 0; alone = false; rounds = 0 }
}

init
{
	atomic { run context(0, 3); run context(1, 1); run context(2, 1) }
}

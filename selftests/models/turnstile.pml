/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The hand-over of turns in libtmsched/admission/turnstile.cpp, over thread_context's park() and
 * resume(). What happens under the mutex is one step; wake-ups are delivered after it.
 *
 * With `patient` no turn is taken and no sleep is timed, so a lost wake-up is a deadlock. Without
 * it a holder or a waiter may stop for good, and the others must get their turns all the same.
 */
#define CONTEXTS 3
#define ROUNDS 2

mtype = { OUT, QUEUED, FIRST, HOLDING };
mtype state[CONTEXTS] = OUT;
bool woke_up[CONTEXTS];			/* since_ != 0 */
bool resumed[CONTEXTS];
byte queue[CONTEXTS], waiting, holders, turns = 1;
bool patient;
hidden byte i;

#ifdef FAULT_OFFERED_TURN_IS_NEVER_TAKEN
#define TAKEABLE(n) (state[n] == HOLDING && woke_up[n])
#else
#define TAKEABLE(n) (state[n] == HOLDING)
#endif

#ifdef FAULT_ONLY_THE_FIRST_WATCHES
#define WATCHES (standing == FIRST)
#else
#define WATCHES true
#endif

inline drop(n)
{
	state[n] = OUT; woke_up[n] = false; holders--
}

inline admit()
{
	do
	:: waiting > 0 && holders < turns ->
		state[queue[0]] = HOLDING; holders++;
#ifndef FAULT_HOLDER_IS_NOT_WOKEN
		woken = woken | 1 << queue[0];
#endif
		queue[0] = queue[1]; queue[1] = queue[2]; queue[2] = 0; waiting--
	:: else -> break
	od;
	if
	:: waiting > 0 && state[queue[0]] != FIRST ->
		woken = woken | 1 << queue[0];
		state[queue[0]] = FIRST
	:: else
	fi;
	assert(holders == (state[0] == HOLDING) + (state[1] == HOLDING) + (state[2] == HOLDING))
}

inline deliver()
{
	do
	:: d_step { woken & 1 -> resumed[0] = true; woken = woken & 6 }
	:: d_step { (woken & 3) == 2 -> resumed[1] = true; woken = woken & 4 }
	:: d_step { woken == 4 -> resumed[2] = true; woken = 0 }
	:: woken == 0 -> break
	od
}

inline join_queue()
{
	state[me] = QUEUED; queue[waiting] = me; waiting++;
	admit();
	woken = woken & ~(1 << me);
	standing = state[me]
}

inline take(n)
{
	d_step { !patient && state[me] == standing && WATCHES && TAKEABLE(n) ->
		drop(n); admit(); woken = woken & ~(1 << me); standing = state[me] }
}

/* For one that has slept through its turn. */
inline rejoin_in_front()
{
	queue[2] = queue[1]; queue[1] = queue[0]; queue[0] = me; waiting++;
	state[me] = QUEUED;
	admit();
	woken = woken & ~(1 << me);
	standing = state[me]
}

inline wait_for_turn()
{
	do
	:: deliver();
	   if
	   :: !patient -> goto stopped
	   :: skip
	   fi;
	   if
	   :: d_step { state[me] == HOLDING -> woke_up[me] = true; standing = 0 }; break
#ifndef FAULT_SKIPPED_WAITER_STAYS_OUT
	   :: d_step { state[me] == OUT -> rejoin_in_front() }
#endif
	   :: d_step { state[me] == FIRST && standing != FIRST -> standing = FIRST }
	   :: d_step { state[me] == QUEUED && standing != QUEUED -> standing = QUEUED }
	   :: state[me] != HOLDING && state[me] == standing ->
		if
		:: d_step { resumed[me] -> resumed[me] = false }
		:: !patient && state[me] != standing	/* its sleep times out */
		:: take(0)
		:: take(1)
		:: take(2)
		fi
	   fi
	od
}

proctype context(byte me)
{
	byte rounds, woken;
	mtype standing;

	do
	:: rounds < ROUNDS ->
		if
		:: d_step { state[me] == OUT -> rounds++; join_queue() }		/* enter() */
		:: d_step { state[me] == HOLDING -> rounds++; drop(me); join_queue() }	/* keep() */
		:: d_step { state[me] == HOLDING && waiting == 2 ->			/* pass_to() */
			i = queue[0]; queue[0] = queue[1]; queue[1] = i;
			rounds++; drop(me); join_queue() }
		fi;
		wait_for_turn()
	:: d_step { state[me] == HOLDING -> drop(me); admit() }; deliver()		/* leave() */
	:: d_step { state[me] == HOLDING && turns == 1 && rounds == 1 && me == 0 ->	/* set_turns() */
		turns = 2; admit() }; deliver()
	:: d_step { turns == 2 && rounds == 2 && me == 0 -> turns = 1 }
	:: rounds > 0 && (state[me] == OUT || !patient) -> break
	od;
stopped:
	skip
}

init
{
	atomic {
		if
		:: patient = true
		:: skip
		fi;
		run context(0); run context(1); run context(2)
	}
}

/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * The grant protocol of kmod/slice.c on one CPU, with context::leave_section() as its user, and
 * another CPU that wakes a real-time task. Memory is sequentially consistent; a missing barrier
 * appears as the reordering that it would allow.
 */
mtype = { FRESH, EXTENDED, SPENT };
mtype turn = FRESH;

bool section, granted;			/* the slot */
bool need_resched, timer, realtime_waits;
bool resched_ipi, revocation;		/* interrupts on their way */
bool in_kernel;				/* an interrupt or the ioctl has the CPU */
bool waking;				/* the other CPU holds our runqueue's lock */

/* Only for the assertions. */
bool fair_waits, realtime_runnable, outside = true;
byte grants_this_turn;

inline end_grant(next)
{
	timer = false;
	turn = next;
	granted = false
}

inline revoke()
{
	if
	:: turn == EXTENDED -> end_grant(SPENT); need_resched = true
	:: else
	fi
}

inline slice_interrupt()
{
	if
	:: need_resched && turn != SPENT && section && !realtime_waits ->
		if
		:: turn == FRESH ->
			turn = EXTENDED; timer = true; granted = true;
			grants_this_turn++;
			assert(grants_this_turn == 1)
		:: else
		fi;
#ifdef FAULT_NO_SECOND_LOOK
		need_resched = false
#else
		need_resched = false;
		if
		:: realtime_waits -> revoke()
		:: else
		fi
#endif
	:: else
	fi
}

/* The others run, and the thread begins a new turn. */
inline return_to_user()
{
	if
	:: need_resched ->
		atomic {
			!waking;
			need_resched = false; fair_waits = false; realtime_runnable = false;
			end_grant(FRESH);
			realtime_waits = false; grants_this_turn = 0
		}
	:: else
	fi;
	in_kernel = false
}

active proctype thread()
{
	do
	:: atomic { !in_kernel -> section = true; outside = false };
#ifdef FAULT_LOOKS_BEFORE_LEAVING
	   bool owes;
	   atomic { !in_kernel -> owes = granted };
	   atomic { !in_kernel -> section = false };
#else
	   bool owes;
	   atomic { !in_kernel -> section = false };
	   atomic { !in_kernel -> owes = granted };
#endif
	   if
	   :: owes ->
		atomic { !in_kernel -> in_kernel = true };
		if
		:: turn == EXTENDED -> end_grant(FRESH); need_resched = true
		:: else
		fi;
		return_to_user()
	   :: else
	   fi;
	   outside = true
	od
}

active proctype interrupts()
{
	do
	:: atomic { !in_kernel && !waking -> in_kernel = true; fair_waits = true; need_resched = true };
	   slice_interrupt();
	   return_to_user()
	:: atomic { !in_kernel && timer -> in_kernel = true };
#ifdef FAULT_EXPIRY_RENEWS_THE_TURN
	   end_grant(FRESH);
#else
	   end_grant(SPENT);
#endif
	   need_resched = true;
	   slice_interrupt();
	   return_to_user()
	:: atomic { !in_kernel && resched_ipi -> in_kernel = true; resched_ipi = false };
	   slice_interrupt();
	   return_to_user()
	:: atomic { !in_kernel && revocation -> in_kernel = true; revocation = false };
	   revoke();
	   slice_interrupt();
	   return_to_user()
	od
}

/* resched_curr(), and then the sched_wakeup tracepoint. */
active proctype waker()
{
	bool known;
end:	do
	:: atomic { !realtime_runnable -> waking = true; realtime_runnable = true };
	   if
	   :: !need_resched -> need_resched = true; resched_ipi = true
	   :: else
	   fi;
	   atomic { known = realtime_waits; realtime_waits = true };
	   if
	   :: !known && turn == EXTENDED -> revocation = true
	   :: else
	   fi;
	   waking = false
	od
}

#define UNDISTURBED (!in_kernel && !waking && !resched_ipi && !revocation && !need_resched)

active proctype observer()
{
end:	atomic {
		UNDISTURBED ->
		assert(!fair_waits || timer);		/* no reschedule is lost */
		assert(!realtime_runnable);		/* no real-time task waits for a grant */
		assert(!outside || turn != EXTENDED)	/* leaving the section ends the grant */
	}
}

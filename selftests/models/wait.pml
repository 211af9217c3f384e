/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Waiting for the end of an epoch: kmod/winner.c, kmod/wait.c and libtmsched/kernel/epoch.cpp. Each
 * of two losers sleeps in the module or on the futex. There are no time-outs, so a lost wake-up is
 * a deadlock.
 */
#define LOSERS 2
#define KERNEL_MARK 1
#define FUTEX_MARK 2

byte epoch, waiters;			/* the winner's slot */
bool lock;				/* the client's */
bool seated = true;			/* the winner has not retired */
bool linked[LOSERS], asleep[LOSERS], on_futex[LOSERS];
byte ends_to_come = 2, futex_users;

#define take_lock() atomic { !lock -> lock = true }

inline release_followers()
{
	take_lock();
	d_step { spliced[0] = linked[0]; spliced[1] = linked[1] };
	do
	:: spliced[0] -> spliced[0] = false; linked[0] = false; asleep[0] = false; lock = false; take_lock()
	:: spliced[1] -> spliced[1] = false; linked[1] = false; asleep[1] = false; lock = false; take_lock()
	:: else -> break
	od;
	lock = false
}

active proctype winner()
{
	bool spliced[LOSERS];
	byte marks;

	do
	:: ends_to_come > 0 ->
		atomic { epoch++; ends_to_come-- };
		if
		:: waiters != 0 ->
			atomic { marks = waiters; waiters = 0 };
#ifndef FAULT_NO_SECOND_INCREMENT
			epoch++;
#endif
			if
			:: marks & FUTEX_MARK -> d_step { on_futex[0] = false; on_futex[1] = false }
			:: else
			fi;
			if
			:: marks & KERNEL_MARK -> release_followers()
			:: else
			fi
		:: else
		fi
	:: ends_to_come == 0 -> break
	:: atomic { ends_to_come > 0 && futex_users == 0 -> ends_to_come = 0 };
		/* It dies inside a transaction, which only the module notices. */
		take_lock(); seated = false; lock = false;
		release_followers();
		break
	od
}

inline sleep_in_module()
{
	take_lock();
	if
	:: seated ->
#ifdef FAULT_LOOKS_BEFORE_MARKING
		linked[me] = epoch == seen;
		waiters = waiters | KERNEL_MARK
#else
		waiters = waiters | KERNEL_MARK;
		linked[me] = epoch == seen
#endif
	:: else
	fi;
	lock = false;
	do
	:: asleep[me] = true;		/* set_current_state() */
	   if
	   :: linked[me] -> !asleep[me]
	   :: else -> asleep[me] = false; break
	   fi
	od
}

inline sleep_on_futex()
{
	do
	:: waiters = waiters | FUTEX_MARK;
	   if
	   :: epoch != seen -> break
	   :: else
	   fi;
	   on_futex[me] = epoch == seen;
	   !on_futex[me]
	od;
	futex_users--
}

active [LOSERS] proctype loser()
{
	byte me = _pid - 1, seen;

end:	do
	:: atomic { ends_to_come > 0 -> seen = epoch }; sleep_in_module()
	:: atomic { ends_to_come > 0 -> seen = epoch; futex_users++ }; sleep_on_futex()
	od
}

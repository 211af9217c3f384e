/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Privatization safety by reader marks: stm/core/memory/reader_marks.hpp and
 * stm/core/isolation/quiescence.hpp. There are two locks. The first guards a link to some data,
 * which a transaction may use while the link is set. Whoever sees the link cleared, by its own
 * commit or by reading, uses the data with plain accesses: no transaction may then touch it.
 *
 * Each context runs a few transactions. One reads the link, and may use the data. It then commits
 * as a reader, or takes either lock and commits under it, with the link cleared or not.
 * Every access here is sequentially consistent; tests/stm/core/litmus_test.cpp covers the fences.
 */
#define CONTEXTS 3
#define WRITERS 2
#define TRANSACTIONS(id) (id == 0 -> 2 : 1)
#define LOCKED 128
#define LINK 0
#define OTHER 1
#define BIT(id) (1 << id)
#define PASSED (attempt % 2 == 0 || activity[other] != attempt || finished[other] == attempt)

byte lock[2], marks[2]; /* a lock holds its version, or LOCKED and its owner */
bool linked = true, private;
byte global_waiters;
byte activity[CONTEXTS], finished[CONTEXTS];
/* The read sets, which a committer may inspect. */
bool has_read_link[CONTEXTS], has_read_other[CONTEXTS];

inline end_attempt()
{
	atomic { activity[me]++; has_read_link[me] = false; seen = 0; value = false; written = 0 }
}

/* Sets `seen` to the link's version, and `value`. */
inline load_link()
{
	do
	:: has_read_link[me] = true;
#ifdef FAULT_MARKS_READ_BEFORE_THE_LOCK
	   marked = (marks[LINK] & BIT(me)) != 0;
	   seen = lock[LINK];
#else
	   seen = lock[LINK];
	   marked = (marks[LINK] & BIT(me)) != 0;
#endif
	   if
	   :: seen & LOCKED -> has_read_link[me] = false; lock[LINK] != seen
	   :: !(seen & LOCKED) && !marked -> has_read_link[me] = false;
#ifdef FAULT_NO_MARK
	      has_read_link[me] = true; value = linked; break
#else
	      marks[LINK] = marks[LINK] | BIT(me)
#endif
	   :: else -> value = linked;
	      if
	      :: lock[LINK] == seen -> break
	      :: else -> has_read_link[me] = false
	      fi
	   fi
	od;
	marked = false
}

inline outwait_marked_readers()
{
	found = marks[written] & ~BIT(me);
	finished[me] = activity[me];
	for (other : 0 .. CONTEXTS - 1) {
		if
		:: found & BIT(other) -> attempt = activity[other];
		   if
		   :: PASSED || (written == LINK && !has_read_link[other]) ||
		      (written == OTHER && !has_read_other[other])
		   :: else -> gives_up = true
		   fi
		:: else
		fi
	}
	atomic { found = 0; attempt = 0; other = 0 }
}

/* Between attempts. Waiting for all is more than the code does, which spares valid read sets. */
inline privatize()
{
	if
	:: global_waiters != 0 ->
	   for (other : 0 .. CONTEXTS - 1) {
		attempt = activity[other];
		PASSED
	   }
	:: else
	fi;
	atomic { global_waiters = global_waiters - gives_up; gives_up = false; attempt = 0; other = 0 }
}

inline clear_marks_of_others()
{
	found = marks[written];
	marks[written] = found & BIT(me);
	found = 0
}

inline release()
{
	lock[written] = version + 1;
	version = 0
}

active [CONTEXTS] proctype context()
{
	byte me = _pid, done, seen, written, version, found, attempt, other;
	bool value, marked, unlinks, gives_up;

	for (done : 1 .. TRANSACTIONS(me)) {
		activity[me]++;
		load_link();
		assert(!value || !private); /* it uses the data */
		if
		:: !value -> end_attempt();
#ifndef FAULT_READERS_IGNORE_GLOBAL_WAITERS
		   privatize();
#endif
		   private = true
		:: value -> end_attempt()
		:: value && me < WRITERS ->
		   if
		   :: written = LINK; unlinks = true
		   :: written = LINK
		   :: written = OTHER
		   fi;
		   /* The writer of the link has read under the other lock, so committers meet. */
		   if
		   :: written == LINK ->
		      atomic { !(lock[OTHER] & LOCKED) ->
			       marks[OTHER] = marks[OTHER] | BIT(me); has_read_other[me] = true }
		   :: written == LINK && (lock[OTHER] & LOCKED) -> goto abort
		   :: written == OTHER
		   fi;
		   if
		   :: atomic { !(lock[written] & LOCKED) && (written == OTHER || lock[LINK] == seen) ->
			       version = lock[written]; lock[written] = LOCKED | me }
		   :: else -> goto abort
		   fi;
		   if
		   :: written == OTHER && lock[LINK] != seen -> release(); goto abort
		   :: else
		   fi;
		   assert(!private); /* it writes the data back */
		   linked = linked && !unlinks;
#ifdef FAULT_RELEASE_BEFORE_THE_WAIT
		   release();
#endif
		   outwait_marked_readers();
		   if
#ifdef FAULT_GIVING_UP_IS_NOT_SHOWN
		   :: gives_up -> gives_up = false
#else
		   :: gives_up -> global_waiters++
#endif
		   :: else -> clear_marks_of_others()
		   fi;
#ifndef FAULT_RELEASE_BEFORE_THE_WAIT
		   release();
#endif
		   has_read_other[me] = false;
		   end_attempt();
		   privatize();
		   atomic { private = private || unlinks; unlinks = false }
		fi;
		goto next;
abort:		atomic { has_read_other[me] = false; unlinks = false }
		end_attempt();
next:		skip
	}
}

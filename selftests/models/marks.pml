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
#define TRANSACTIONS(id) (id == 0 -> 2 : 1)
#define LOCKED 128
#define LINK 0
#define OTHER 1
#define BIT(id) (1 << id)

byte lock[2], marks[2]; /* a lock holds its version, or LOCKED and its owner */
bool linked = true, private;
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
#ifndef FAULT_FINISHING_IS_NOT_SHOWN
	finished[me] = activity[me];
#endif
	for (other : 0 .. CONTEXTS - 1) {
		if
		:: found & BIT(other) -> attempt = activity[other];
		   attempt % 2 == 0 || activity[other] != attempt || finished[other] == attempt ||
		   (written == LINK && !has_read_link[other]) ||
		   (written == OTHER && !has_read_other[other])
		:: else
		fi
	}
	atomic { found = 0; attempt = 0; other = 0 }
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
	bool value, marked, unlinks;

	for (done : 1 .. TRANSACTIONS(me)) {
		activity[me]++;
		load_link();
		assert(!value || !private); /* it uses the data */
		if
		:: !value -> end_attempt(); private = true
		:: value -> end_attempt()
		:: value ->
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
#if defined(FAULT_RELEASE_BEFORE_THE_WAIT)
		   release();
		   outwait_marked_readers();
#elif defined(FAULT_MARKS_CLEARED_WITHOUT_A_WAIT)
		   if
		   :: unlinks -> outwait_marked_readers()
		   :: else
		   fi;
		   clear_marks_of_others();
		   release();
#else
		   outwait_marked_readers();
		   clear_marks_of_others();
		   release();
#endif
		   private = private || unlinks;
abort:		   has_read_other[me] = false;
		   unlinks = false;
		   end_attempt()
		fi
	}
}

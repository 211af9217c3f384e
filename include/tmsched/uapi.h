/* SPDX-License-Identifier: (GPL-2.0-only WITH Linux-syscall-note) OR MIT */
/*
 * The interface of /dev/tmsched; docs/kernel-abi.md describes its protocols.
 *
 * Every struct has one layout for 32- and 64-bit callers. An ioctl's argument is versioned by the
 * size in the request number: it only ever grows at its end, and zero in a new field means the old
 * behaviour. Reserved fields are zero.
 */
#ifndef TMSCHED_UAPI_H
#define TMSCHED_UAPI_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define TMSCHED_DEVICE "/dev/tmsched"

/* What /sys/module/tmsched/version shows for the module that came with this header. */
#define TMSCHED_MODULE_VERSION "1.1.0"

/* Changes only if old programs would break. Additions show as abilities. */
#define TMSCHED_ABI_VERSION 1

/* The slots are one array, mapped shared at offset 0. A slot is backed once it was attached. */
#define TMSCHED_MAX_SLOTS 65536

#define TMSCHED_ABILITY_STATE (1U << 0)     /* the slots show who is on a CPU */
#define TMSCHED_ABILITY_SLICE (1U << 1)     /* time-slice extension inside sections */
#define TMSCHED_ABILITY_SERIALIZE (1U << 2) /* sleeping until another thread's epoch ends */
#define TMSCHED_ABILITY_DEMOTE (1U << 3)    /* low priority until another thread's epoch ends */
#define TMSCHED_ABILITY_FREQUENCY (1U << 4) /* the core's frequency follows the thread */
#define TMSCHED_ABILITY_REOPEN (1U << 5)    /* a closed descriptor can be had again */
#define TMSCHED_ABILITY_FENCE (1U << 6)     /* an odd `sequence` stands in for a membarrier */
#define TMSCHED_ABILITY_DECLINE (1U << 7)   /* `declines_grants` is heeded */

/* Values of tmsched_slot.state. */
#define TMSCHED_STATE_FREE 0     /* no thread is attached */
#define TMSCHED_STATE_RUNNING 1  /* on a CPU */
#define TMSCHED_STATE_RUNNABLE 2 /* preempted or woken, and waiting for a CPU */
#define TMSCHED_STATE_ASLEEP 3   /* blocked, stopped or frozen */

/* The kernel's mark in tmsched_slot.waiters: call TMSCHED_IOC_RELEASE. Other bits are free. */
#define TMSCHED_WAITER_KERNEL 1U

/*
 * One thread's shared state, zeroed when it attaches. The halves are separate cache lines, so
 * watching whether a thread runs does not take away the line that it writes in every transaction.
 */
struct tmsched_slot {
  /* Written by the process. */
  __u32 section;       /* nesting depth; non-zero asks not to be preempted */
  __u32 mode;          /* the scheduler's current mode, for monitors */
  __u64 commits;       /* for monitors */
  __u64 aborts;        /* for monitors */
  __u32 epoch;         /* changes when a transaction that others may wait for ends */
  __u32 waiters;       /* marks of those who wait for the epoch to end; the thread clears them */
  __u32 low_frequency; /* non-zero: the thread only waits, so its core may run slowly */
  __u32 reserved_user[6];
  __u32 declines_grants; /* non-zero: its sections are counted, but never extended */

  /* Written by the kernel, which never reads them back. */
  __u32 granted;       /* non-zero: call TMSCHED_IOC_END_GRANT on leaving the outermost section */
  __u32 on_cpu;        /* 1 while state is TMSCHED_STATE_RUNNING, else 0 */
  __u32 cpu;           /* where the thread runs, or last ran */
  __u32 state;         /* TMSCHED_STATE_* */
  __u64 switches;      /* times it left a CPU */
  __u64 preemptions;   /* times it left a CPU, still runnable, inside a section */
  __u64 grants;        /* extensions given */
  __u64 expiries;      /* extensions that ran out */
  __u32 demotions;     /* times its priority was lowered */
  __u32 demoted;       /* 1 while its priority is lowered */
  __u32 frequency_khz; /* last requested for its core on its behalf; 0 if none */
  __u32 sequence;      /* counts switches out and in, with barriers: odd while off the CPU */
} __attribute__((aligned(64)));

/* Filled in by the kernel. abi_version comes first in every version of the interface. */
struct tmsched_info {
  __u32 abi_version;
  __u32 max_threads;  /* attached threads a process */
  __u64 abilities;    /* TMSCHED_ABILITY_* that work now */
  __u64 supported;    /* those that this kernel allows, even if switched off */
  __u32 grant_us;     /* length of an extension */
  __u32 max_lease_us; /* longest demotion */
};

struct tmsched_attach {
  __u32 flags; /* none yet */
  __u32 slot;  /* out: index of the caller's slot */
};

/* Names one transaction of a thread of the caller's process, and bounds the wait for its end. */
struct tmsched_wait {
  __u32 slot;
  __u32 epoch;
  __u64 timeout_ns;
};

/* Names the open file behind a mapping of the caller's slots. */
struct tmsched_reopen {
  __u64 mapping; /* any address in it */
  __u32 flags;   /* none yet */
  __u32 reserved;
};

struct tmsched_thread_info {
  __u32 pid; /* pid and tid are those of the caller's namespace */
  __u32 tid;
  __u32 uid;
  __u32 index; /* of its slot */
  __u32 reserved[12];
  struct tmsched_slot slot; /* a copy; the first half is whatever that process wrote */
};

struct tmsched_list {
  __u64 entries;    /* address of an array of struct tmsched_thread_info */
  __u32 entry_size; /* sizeof(struct tmsched_thread_info) */
  __u32 capacity;   /* of the array */
  __u64 cursor;     /* in and out: 0 at first, then what the last call left here */
  __u32 count;      /* out: entries filled; under capacity at the end of the list */
  __u32 reserved;
};

/* Values of tmsched_frequency.method. */
#define TMSCHED_FREQUENCY_NONE 0     /* the caller's CPU is not the module's to slow */
#define TMSCHED_FREQUENCY_FAST 1     /* the governor switches inside the context switch */
#define TMSCHED_FREQUENCY_DEFERRED 2 /* the governor switches from a kernel thread */
#define TMSCHED_FREQUENCY_QOS 3      /* a cap, for a driver that takes no governor */

/* Filled in by the call that applies the slot's low_frequency; all zero if method is NONE. */
struct tmsched_frequency {
  __u32 method;
  __u32 transition_us; /* a shorter wait is not worth slowing down for */
  __u32 requested_khz; /* on the caller's behalf */
  __u32 effective_khz; /* what its cpufreq policy is set to now; with QOS, the cap */
};

/* What was last written to a CPU's scaling_max_freq, which itself shows the lowest of all caps. */
struct tmsched_frequency_limit {
  __u32 cpu;
  __u32 max_khz; /* out; 2147483647 for no limit */
};

#define TMSCHED_IOC_TYPE 0xB9

/* For anyone who holds the descriptor. */
#define TMSCHED_IOC_INFO _IOR(TMSCHED_IOC_TYPE, 0x40, struct tmsched_info)
#define TMSCHED_IOC_LIST _IOWR(TMSCHED_IOC_TYPE, 0x41, struct tmsched_list)
/* Returns a new close-on-exec descriptor, for a process that has closed its own. */
#define TMSCHED_IOC_REOPEN _IOW(TMSCHED_IOC_TYPE, 0x49, struct tmsched_reopen)
#define TMSCHED_IOC_FREQUENCY_LIMIT _IOWR(TMSCHED_IOC_TYPE, 0x4B, struct tmsched_frequency_limit)

/* For threads of the process that opened it; each acts on the calling thread. */
#define TMSCHED_IOC_ATTACH _IOWR(TMSCHED_IOC_TYPE, 0x42, struct tmsched_attach)
#define TMSCHED_IOC_DETACH _IO(TMSCHED_IOC_TYPE, 0x43)
/* Ends an extension of the time slice, and reschedules. */
#define TMSCHED_IOC_END_GRANT _IO(TMSCHED_IOC_TYPE, 0x44)
/* Sleeps until a winner's epoch ends. */
#define TMSCHED_IOC_WAIT _IOW(TMSCHED_IOC_TYPE, 0x45, struct tmsched_wait)
/* Lowers the caller's priority until then, and returns. The lease rounds up to a tick. */
#define TMSCHED_IOC_DEMOTE _IOW(TMSCHED_IOC_TYPE, 0x46, struct tmsched_wait)
/* Wakes and restores those who follow the caller; DETACH does so too. */
#define TMSCHED_IOC_RELEASE _IO(TMSCHED_IOC_TYPE, 0x47)
/* Applies low_frequency now, and at every later switch. */
#define TMSCHED_IOC_FREQUENCY _IOR(TMSCHED_IOC_TYPE, 0x48, struct tmsched_frequency)
/* Ends the caller's own demotion, if there is one. */
#define TMSCHED_IOC_RESTORE _IO(TMSCHED_IOC_TYPE, 0x4A)

#endif /* TMSCHED_UAPI_H */

// SPDX-License-Identifier: MIT
// An energy meter for the whole machine. C11 and C++.
//
// It reads the kernel's powercap zones (RAPL), so it counts other processes too, and needs no
// module. Errors are negative errno values, and tmsched_error() explains them.
#ifndef TMSCHED_ENERGY_H
#define TMSCHED_ENERGY_H

#include <stddef.h>
#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

// Totals since the meter was opened. Later versions add members only at the end.
struct tmsched_energy {
  double seconds;
  double joules;  // each counted once: psys where it exists, else package + dram
  double edp;     // joules * seconds
  double ed2p;    // joules * seconds * seconds
  // Joules by kind of zone, over all sockets; NaN where the machine has none. They overlap.
  double package;
  double core;  // NaN on AMD, whose zone counts only one of the cores
  double uncore;
  double dram;
  double psys;
  char source[32];  // the kernel's name for the meter, such as "intel-rapl"
};

struct tmsched_meter;

// Starts measuring, stores the new meter in `*meter`, and returns 0. Each meter has a thread that
// reads the counters at least once a second, to follow them as they wrap. Errors include:
// -ENODEV: The machine has no powercap zones.
// -EACCES: The caller may not read the counters. On most systems only root may.
// -EINVAL: `meter` is NULL.
// -EAGAIN: The thread cannot be started.
int tmsched_meter_open(struct tmsched_meter** meter);

// Fills `energy` with the totals so far, and returns 0. `size` is sizeof(struct tmsched_energy);
// members that this library does not know become 0. Several threads may read one meter at once.
// -ERANGE: The total is lost: a counter was reset, stands still, or may have wrapped unseen.
// -EINVAL: A pointer is NULL, or the meter was opened by the parent of this process.
int tmsched_meter_read(struct tmsched_meter* meter, struct tmsched_energy* energy, size_t size);

// Stops the meter's thread and frees the meter, which no other thread may be reading. Does nothing
// for NULL, or for a meter that the parent of this process opened.
void tmsched_meter_close(struct tmsched_meter* meter);

#ifdef __cplusplus
}
#endif

#endif

// SPDX-License-Identifier: MIT
// An energy meter for the whole machine, over the kernel's powercap zones (RAPL). C11 and C++.
// Functions that can fail return 0 or a negative errno value; tmsched_error() then says why.
#ifndef TMSCHED_ENERGY_H
#define TMSCHED_ENERGY_H

#include <stddef.h>
#include <tmsched/tmsched.h>

#ifdef __cplusplus
extern "C" {
#endif

// Totals since the meter was opened. Grows only at its end.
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

// Starts measuring. A thread of the meter follows the counters as they wrap.
// -ENODEV: the machine has no meter. -EACCES: its counters are not the caller's to read.
int tmsched_meter_open(struct tmsched_meter** meter);

// From any thread of the process that opened it. `size` is sizeof(struct tmsched_energy).
// -ERANGE: the total is lost, since a counter was reset, stands still or may have wrapped unseen.
int tmsched_meter_read(struct tmsched_meter* meter, struct tmsched_energy* energy, size_t size);

// Accepts NULL.
void tmsched_meter_close(struct tmsched_meter* meter);

#ifdef __cplusplus
}
#endif

#endif

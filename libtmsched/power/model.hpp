// SPDX-License-Identifier: MIT
// Which frequency suits a workload (Bonnichsen, 3.1). Its time for a unit of work at frequency f is
// D ∝ m + 1/f, where m is the part spent off the chip. With power P(f) and energy E = P·D, the cost
// to minimize is E·D^N ∝ P(f)·(m + 1/f)^(N+1). All functions are pure.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace tmsched::power {

// Energy, energy × delay, or energy × delay². The value is N.
enum class objective { e = 0, ed = 1, ed2 = 2 };

struct loop_result {
  double watts;
  double rate;  // rounds a second
};

struct operating_point {
  uint64_t khz;
  loop_result compute;
  loop_result memory;
};

// What calibration found.
struct profile {
  std::vector<operating_point> points;  // ascending, never empty
  double miss_floor = 0;  // cache misses a second below which work is compute-bound; 0 if unknown
};

// f_lo and f_hi, as indices of points: the best for memory-bound and for compute-bound work.
struct frequency_range {
  size_t low;
  size_t high;
};
frequency_range useful_range(const profile& machine, objective goal);

// m, in 1/kHz, from the rates of work at two frequencies. Infinite if the higher is no faster.
double off_chip_time(uint64_t low_khz, double low_rate, uint64_t high_khz, double high_rate);

// The index of the point with the least cost for a workload's m.
size_t best_point(const profile& machine, objective goal, double off_chip);

}  // namespace tmsched::power

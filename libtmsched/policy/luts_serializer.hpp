// SPDX-License-Identifier: MIT
// The decisions of LUTS-Dynamic-Serializer (Marques, 2016): for how many rounds a thread spins on
// the serializing lock before it sleeps. The source names no base for the logarithm; only the
// natural one fits its data.
#pragma once

#include <algorithm>
#include <cmath>

namespace tmsched::policy {

// Cycles of a transaction for each abort. `aborts` are those of 100 commits.
inline double spin_index(double mean_cycles, double aborts) {
  return mean_cycles / std::max(aborts, 1.0);
}

// spins = multiplier·ln(index) − correction, and at least 0
inline unsigned most_spins(double index, double multiplier, double correction) {
  return static_cast<unsigned>(
      std::max(0.0, multiplier * std::log(std::max(index, 1.0)) - correction));
}

}  // namespace tmsched::policy

// SPDX-License-Identifier: MIT
// Adds up the energy counters of RAPL zones, which wrap. It must be sampled often enough to see
// each wrap, and reports a problem instead of a wrong total if it was not, or if a counter was
// reset. Not thread-safe; energy.cpp puts the public meter on top.
#pragma once

#include <tmsched/energy.h>

#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/power/energy_files.hpp"

namespace tmsched::platform {

struct counter_step {
  uint64_t microjoules = 0;
  const char* doubt = nullptr;  // why they cannot be known
};

// What a zone used between two readings at most `seconds` apart. A step backwards is a wrap if the
// zone could have used that much, and otherwise a reset.
counter_step step_between(const energy_zone& zone, uint64_t before, uint64_t after, double seconds);

class energy_meter {
 public:
  // `found` holds at least one zone.
  energy_meter(energy_zones found, bool batched);

  // Sampling this often follows every wrap, with a wide margin.
  nanos sampling_period() const;

  // Reads the counters. Once it returns false, problem() says why until the next restart().
  bool sample();
  const std::string& problem() const { return problem_; }

  // From the start to the last sample.
  tmsched_energy total() const;

  // Makes the last sample the start.
  void restart();

 private:
  const energy_zones found_;
  energy_files files_;
  double last_read_began_;
  std::vector<std::optional<uint64_t>> last_values_;
  double last_read_ended_;
  double started_;
  std::vector<uint64_t> used_uj_;
  std::string problem_;
};

}  // namespace tmsched::platform

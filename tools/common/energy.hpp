// SPDX-License-Identifier: MIT
// The machine's energy over one measurement.
#pragma once

#include <tmsched/energy.h>

#include <map>
#include <optional>
#include <string>

namespace tmsched::tools {

// Measures from its construction on.
class energy_meter {
 public:
  energy_meter();
  ~energy_meter() { tmsched_meter_close(meter_); }
  energy_meter(const energy_meter&) = delete;
  energy_meter& operator=(const energy_meter&) = delete;

  // Nothing if there is no meter, or its total is lost.
  std::optional<tmsched_energy> read();

  // After read(): the meter's name, or "unavailable: " or "invalid: " and the reason.
  const std::string& status() const { return status_; }
  bool invalid() const { return status_.starts_with("invalid"); }

 private:
  tmsched_meter* meter_ = nullptr;
  std::string status_;
};

// Adds "watts"; and "joules", "edp" and "ed2p" for `share` times the work that was measured.
void add_energy(const tmsched_energy& used, double share, std::map<std::string, double>& figures);

}  // namespace tmsched::tools

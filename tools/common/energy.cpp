// SPDX-License-Identifier: MIT
#include "tools/common/energy.hpp"

namespace tmsched::tools {

energy_meter::energy_meter() {
  if (tmsched_meter_open(&meter_) == 0) return;
  meter_ = nullptr;
  status_ = std::string("unavailable: ") + tmsched_error();
}

std::optional<tmsched_energy> energy_meter::read() {
  if (meter_ == nullptr) return std::nullopt;
  tmsched_energy used{};
  if (tmsched_meter_read(meter_, &used, sizeof used) != 0) {
    status_ = std::string("invalid: ") + tmsched_error();
    return std::nullopt;
  }
  status_ = used.source;
  return used;
}

void add_energy(const tmsched_energy& used, double share, std::map<std::string, double>& figures) {
  figures["watts"] = used.joules / used.seconds;
  figures["joules"] = used.joules * share;
  figures["edp"] = used.edp * share * share;
  figures["ed2p"] = used.ed2p * share * share * share;
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
// A live process's statistics in Prometheus's text format.
#pragma once

#include <string>

#include "tools/common/json.hpp"

namespace tmsched::tools {

std::string prometheus_text(const json& stats);

}  // namespace tmsched::tools

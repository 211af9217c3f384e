// SPDX-License-Identifier: MIT
// The workloads that a worker program offers.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "tools/common/text.hpp"

namespace tmsched::tools {

inline constexpr char native_worker[] = "bench-tmsched";
inline constexpr char gnu_tm_worker[] = "bench-gnu-tm";
inline constexpr char mutex_worker[] = "bench-mutex";

struct known_workload {
  specification defaults;
  std::string summary;
};

// The native worker has them all.
const std::vector<known_workload>& known_workloads(std::string_view worker = native_worker);

// Null if the worker has none of that name.
const known_workload* find_workload(const std::string& name,
                                    const std::string& worker = native_worker);

}  // namespace tmsched::tools

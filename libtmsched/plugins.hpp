// SPDX-License-Identifier: MIT
// The shared objects of TMSCHED_PLUGINS, whose constructors register schedulers.
#pragma once

#include <optional>
#include <string>

namespace tmsched {

inline constexpr const char* plugins_variable = "TMSCHED_PLUGINS";

// Loads those that are not loaded yet, for good. Returns why one could not be, or did not register.
std::optional<std::string> load_plugins();

// Whether the caller is such a constructor.
bool is_loading_plugin();

}  // namespace tmsched

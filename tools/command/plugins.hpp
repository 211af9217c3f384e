// SPDX-License-Identifier: MIT
// --plugin: the command learns the schedulers of a plug-in, and hands it on to programs.
#pragma once

#include "tools/command/command.hpp"

namespace tmsched::tools {

inline constexpr option plugin_option{"--plugin", "FILE",
                                      "A shared object that adds schedulers; may be repeated"};

// Adds `files` to TMSCHED_PLUGINS, by their full paths, and loads all that it names. Throws a
// usage_error if one will not do.
void use_plugins(const std::vector<std::string>& files);

}  // namespace tmsched::tools

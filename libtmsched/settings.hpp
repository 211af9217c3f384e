// SPDX-License-Identifier: MIT
// The settings: from tmsched_configure(), else the environment, else the preset, else the default.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "libtmsched/platform/choice.hpp"

namespace tmsched {

struct setting {
  const char* name;
  const char* variable;
  choices (*known)();  // null for "cpus", which is a number
};

std::span<const setting> all_settings();

// Why `value` will not do for the setting `name`, or nothing if it will. Starts nothing.
std::optional<std::string> check_setting(std::string_view name, std::string_view value);

struct settings {
  selection scheduler, manager, wait, algorithm, kernel, preset;
  unsigned cpus;    // the CPU budget at the start
  bool cpus_fixed;  // by the user, so that it stays

  // Whether a scheduler, or a run of aborts, may have a transaction run alone.
  bool lets_run_alone() const { return preset.name() != "classic"; }
};

// What the setting `name` is under that preset, if it is not given. Empty for the usual default.
std::string_view preset_value(std::string_view preset, std::string_view name);

// Nothing if a variable is wrong; `error` then names it and its choices.
std::optional<settings> read_settings(std::string& error);

// Keeps a value that check_setting() has passed, for read_settings(). Not thread-safe.
void override_setting(std::string_view name, std::string_view value);

}  // namespace tmsched

// SPDX-License-Identifier: MIT
#include "libtmsched/settings.hpp"

#include <cstdlib>

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/plugins.hpp"
#include "libtmsched/stm_binding.hpp"
#include "libtmsched/wait/wait.hpp"

namespace tmsched {
namespace {

choices kernel_uses() {
  static constexpr choice automatic{"auto", "use the module if it can be used"};
  static constexpr choice off{"off", "run without the module"};
  static constexpr choice require{"require", "stop unless the module can be used"};
  static constexpr choice observe{"observe", "count preemptions, and extend no time slice"};
  static constexpr const choice* table[] = {&automatic, &off, &require, &observe};
  return table;
}

choices presets() {
  static constexpr choice none{"none", "the fastest settings"};
  static constexpr choice classic{
      "classic", "as in the literature: suicide, write-back, spin, and no running alone"};
  static constexpr const choice* table[] = {&none, &classic};
  return table;
}

enum which : size_t { scheduler, manager, waiting, algorithm, kernel_use, cpus, preset, count };

constexpr setting table[count] = {
    {"scheduler", "TMSCHED_SCHEDULER", policy::kinds},
    {"cm", "TMSCHED_CM", stm_binding::managers},
    {"wait", "TMSCHED_WAIT", wait::kinds},
    {"algorithm", "TMSCHED_ALGORITHM", stm_binding::algorithms},
    {"kernel", "TMSCHED_KERNEL", kernel_uses},
    {"cpus", "TMSCHED_CPUS", nullptr},
    {"preset", "TMSCHED_PRESET", presets},
};

std::string* overrides[count];  // never destroyed: a first transaction may come during exit

size_t index_of(std::string_view name) {
  const std::string wanted = normalized(name);
  size_t index = 0;
  while (index < count && wanted != table[index].name) ++index;
  return index;
}

std::string_view given_value(size_t index) {
  if (overrides[index] != nullptr) return *overrides[index];
  const char* const value = secure_getenv(table[index].variable);
  return value != nullptr ? value : "";
}

std::string_view value_of(size_t index) {
  const std::string_view given = given_value(index);
  return !normalized(given).empty() ? given : preset_value(given_value(preset), table[index].name);
}

// 0 stands for the measured budget.
std::optional<unsigned> parse_cpus(std::string_view value) {
  const std::string text = normalized(value);
  if (text.empty() || text == "auto") return 0;
  const double number = parse_number(text).value_or(0);
  if (number < 1 || number > 8192 || number != static_cast<unsigned>(number)) return std::nullopt;
  return static_cast<unsigned>(number);
}

}  // namespace

std::span<const setting> all_settings() { return table; }

std::string_view preset_value(std::string_view preset, std::string_view name) {
  if (normalized(preset.substr(0, preset.find(':'))) != "classic") return "";
  return name == "cm"          ? "suicide"
         : name == "algorithm" ? "write-back"
         : name == "wait"      ? "spin"
                               : "";
}

std::optional<std::string> check_setting(std::string_view name, std::string_view value) {
  const size_t index = index_of(name);
  if (index == count) {
    return "unknown setting; the settings are scheduler, cm, wait, algorithm, kernel, cpus, preset";
  }
  if (index == cpus) {
    if (parse_cpus(value)) return std::nullopt;
    return "the choices are auto, or a whole number from 1 to 8192";
  }
  if (std::optional<std::string> why = index == scheduler ? load_plugins() : std::nullopt)
    return why;
  std::string error;
  if (selection::parse(table[index].known(), value, error)) return std::nullopt;
  return error;
}

std::optional<settings> read_settings(std::string& error) {
  if (const std::optional<std::string> why = load_plugins()) {
    error = *why;
    return std::nullopt;
  }
  for (size_t index = 0; index < count; ++index) {
    if (const std::optional<std::string> why = check_setting(table[index].name, value_of(index))) {
      error = std::string(table[index].variable) + ": " + *why;
      return std::nullopt;
    }
  }
  const auto chosen = [&](which index) {
    return *selection::parse(table[index].known(), value_of(index), error);
  };
  const unsigned budget = *parse_cpus(value_of(cpus));
  return settings{chosen(scheduler),
                  chosen(manager),
                  chosen(waiting),
                  chosen(algorithm),
                  chosen(kernel_use),
                  chosen(preset),
                  budget != 0 ? budget : platform::cpu_budget(),
                  budget != 0};
}

void override_setting(std::string_view name, std::string_view value) {
  std::string*& kept = overrides[index_of(name)];
  delete kept;
  kept = new std::string(value);
}

}  // namespace tmsched

// SPDX-License-Identifier: MIT
#include "tools/observe/lock_report.hpp"

#include "tools/observe/words.hpp"

namespace tmsched::tools {

std::string lock_name(symbols& names, observe::record::place lock) {
  const symbols::variable named = names.variable_at(lock);
  // GCC's symbol for `#pragma omp critical(NAME)`.
  constexpr std::string_view critical = ".gomp_critical_user_";
  if (named.name.starts_with(critical))
    return "omp critical(" + named.name.substr(critical.size()) + ")";
  return named.name + (named.offset != 0 ? "+" + std::to_string(named.offset) : "");
}

json lock_entry(symbols& names, observe::record::place lock, observe::record::place caller,
                const observe::lock_use& cost) {
  const symbols::site& site = names.site_at(caller);
  return {{"name", lock_name(names, lock)},
          {"static", lock.in_file != 0 && !names.variable_at(lock).is_given},
          {"function", site.function},
          {"source", site.source},
          {"waits", cost.waits},
          {"wait_seconds", static_cast<double>(cost.wait_ns) / second},
          {"preemptions", cost.preemptions}};
}

std::string lock_caller_text(const json& entry) {
  const std::string source = entry.at("source");
  return shortened(entry.at("function")) + (source.empty() ? "" : " (" + source + ")");
}

}  // namespace tmsched::tools

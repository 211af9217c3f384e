// SPDX-License-Identifier: MIT
#include "tools/bench/plan.hpp"

#include <algorithm>
#include <cstdlib>
#include <tuple>

#include "libtmsched/platform/cpu_budget.hpp"
#include "libtmsched/settings.hpp"
#include "tools/bench/catalogue.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

using words = std::vector<std::string>;
using variant = std::map<std::string, std::string>;

void check_size(size_t cases) {
  if (cases > 10'000) throw usage_error("that makes over 10000 combinations; split the sweep");
}

template <class Value>
void add_once(std::vector<Value>& values, const Value& value) {
  if (std::ranges::find(values, value) == values.end()) values.push_back(value);
}

words expanded(const words& given, const words& all) {
  words values;
  for (const std::string& text : given) {
    for (const std::string& each : normalized(text) == "all" ? all : alternatives(text)) {
      add_once(values, each);
    }
  }
  return values;
}

words workloads(const arguments& given) {
  words names;
  for (const known_workload& each : known_workloads()) names.push_back(each.defaults.name);
  words chosen = expanded(given.list("--workload"), names);
  for (const std::string& text : chosen) {
    const specification wanted(text);
    const known_workload* const known = find_workload(wanted.name);
    if (known == nullptr) {
      throw usage_error("--workload is '" + text + "'; the choices are " + join(names, ", "));
    }
    with_defaults(wanted, known->defaults);
  }
  return chosen;
}

words runtimes(const arguments& given) {
  const bool program = !given.operands.empty() || given.has("--program");
  const words all = program ? words{"tmsched", "libitm", "mutex"}
                            : words{"tmsched", "tmsched-itm", "libitm", "mutex"};
  if (!given.has("--runtime"))
    return !given.operands.empty() && !given.has("--locks") ? all : words{"tmsched"};
  words chosen;
  for (const std::string& text : given.list("--runtime")) {
    const std::string name = normalized(text);
    if (name == "all") {
      for (const std::string& each : all) add_once(chosen, each);
    } else if (name == "tmsched-itm" || std::ranges::count(all, name) != 0) {
      add_once(chosen, name);
    } else if (!real_path(text).empty()) {
      add_once(chosen, text);
    } else {
      throw usage_error("--runtime is '" + text + "'; the choices are " + join(all, ", ") +
                        ", or the path of a library that exists");
    }
  }
  return chosen;
}

words values_of(const setting& which, const arguments& given) {
  const std::string flag = std::string("--") + which.name;
  const char* const inherited = getenv(which.variable);
  words all;
  if (which.known != nullptr) {
    for (const choice* each : which.known()) all.emplace_back(each->name);
  }
  words values = given.list(flag);
  if (!given.has(flag) && inherited != nullptr) values = {inherited};
  values = expanded(values, all.empty() ? words{"all"} : all);
  for (const std::string& value : values) {
    if (const auto why = check_setting(which.name, value)) {
      throw usage_error((given.has(flag) ? flag : which.variable) + ": " + *why);
    }
  }
  return values;
}

// Gives each setting that is empty the preset's value, or its default.
variant completed(variant given) {
  const std::string preset = given["preset"];
  for (const setting& which : all_settings()) {
    std::string& value = given[which.name];
    if (value.empty()) value = preset_value(preset, which.name);
    if (value.empty()) value = which.known != nullptr ? which.known()[0]->name : "auto";
  }
  return given;
}

std::vector<variant> variants(const arguments& given) {
  std::vector<variant> combinations(1);
  for (const setting& which : all_settings()) {
    const words values = values_of(which, given);
    check_size(combinations.size() * values.size());
    std::vector<variant> longer;
    for (variant each : combinations) {
      for (const std::string& value : values) {
        each[which.name] = value;
        longer.push_back(each);
      }
    }
    combinations = longer;
  }
  if (given.has("--with-defaults")) combinations.emplace_back();
  std::vector<variant> distinct;
  for (const variant& each : combinations) add_once(distinct, completed(each));
  std::vector<variant> all;
  for (const std::string& runtime : runtimes(given)) {
    const bool ours = runtime == "tmsched" || runtime == "tmsched-itm";
    for (variant each : ours ? distinct : std::vector<variant>(1)) {
      each["runtime"] = runtime;
      if (given.has("--locks")) {
        each["locks"] = "system";
        all.push_back(each);
        each["locks"] = "tmsched";
      }
      all.push_back(each);
    }
  }
  return all;
}

std::vector<unsigned> counts(const arguments& given, const std::string& flag, long least,
                             long most) {
  std::vector<unsigned> values;
  for (const std::string& text : given.list(flag)) {
    add_once<unsigned>(values, parse_integer(text, flag, least, most));
  }
  return values;
}

std::vector<unsigned> thread_counts(const arguments& given) {
  if (given.has("--threads")) return counts(given, "--threads", 1, 16384);
  std::vector<unsigned> values{1};
  add_once(values, platform::cpu_budget());
  add_once(values, 8 * platform::cpu_budget());
  return values;
}

}  // namespace

words alternatives(const std::string& text) {
  const specification given(text);
  words all{given.name};
  for (const auto& [key, values] : given.values) {
    words longer;
    for (const std::string& start : all) {
      for (const std::string& value : split(values, '/')) {
        longer.push_back(start + ':' + key + '=' + value);
      }
      check_size(longer.size());
    }
    all = longer;
  }
  return all;
}

std::string worker_for(const std::string& runtime) {
  if (runtime == "tmsched") return native_worker;
  return runtime == "mutex" ? mutex_worker : gnu_tm_worker;
}

std::vector<bench_case> plan(const arguments& given, const std::vector<program>& programs) {
  if (!programs.empty() && given.has("--workload"))
    throw usage_error("give --workload or a program, not both");
  if (!programs.empty() && given.has("--threads") &&
      std::ranges::none_of(programs, &program::takes_threads)) {
    throw usage_error("with --threads, put {threads} where the program takes their number");
  }
  const std::vector<variant> all_variants = variants(given);
  const std::vector<unsigned> all_hogs = counts(given, "--hogs", 0, 1024);
  const std::vector<unsigned> all_threads = thread_counts(given);
  std::vector<bench_case> cases;
  const auto add_cases = [&](bench_case one, const std::vector<unsigned>& own_threads) {
    for (const unsigned hogs : all_hogs) {
      for (const unsigned threads : own_threads) {
        for (const variant& each : all_variants) {
          const std::string worker = worker_for(each.at("runtime"));
          if (programs.empty() &&
              find_workload(specification(one.workload).name, worker) == nullptr)
            continue;
          std::tie(one.variant, one.hogs, one.threads) = std::tie(each, hogs, threads);
          cases.push_back(one);
          check_size(cases.size());
        }
      }
    }
  };
  for (const program& each : programs) {
    add_cases({.workload = each.name, .command = each.description()},
              each.takes_threads() ? all_threads : std::vector{0U});
  }
  for (const std::string& workload : programs.empty() ? workloads(given) : words()) {
    const size_t before = cases.size();
    add_cases({.workload = workload}, all_threads);
    if (cases.size() == before) tell(workload + " is left out: only the runtime tmsched has it");
  }
  if (cases.empty()) throw usage_error("there is nothing to measure");
  return cases;
}

}  // namespace tmsched::tools

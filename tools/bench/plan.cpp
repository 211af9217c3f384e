// SPDX-License-Identifier: MIT
#include "tools/bench/plan.hpp"

#include <algorithm>
#include <cstdlib>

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

// As a shell would need it, so that a report shows where each argument ends.
std::string command_line(words program) {
  for (std::string& word : program) {
    if (!word.empty() && word.find_first_of(" \t\n'\"\\$&;|<>()*?`") == std::string::npos) continue;
    std::string quoted = "'";
    for (const char letter : word) quoted += letter == '\'' ? "'\\''" : std::string(1, letter);
    word = quoted + "'";
  }
  return join(program, " ");
}

words runtimes(const arguments& given) {
  const bool program = !given.operands.empty();
  const words all = program ? words{"tmsched", "libitm", "mutex"}
                            : words{"tmsched", "tmsched-itm", "libitm", "mutex"};
  if (!given.has("--runtime")) return program && !given.has("--locks") ? all : words{"tmsched"};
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
  for (std::string& value : values) {
    if (normalized(value).empty()) value = all.empty() ? "auto" : all[0];
  }
  values = expanded(values, all.empty() ? words{"all"} : all);
  for (const std::string& value : values) {
    if (const auto why = check_setting(which.name, value)) {
      throw usage_error((given.has(flag) ? flag : which.variable) + ": " + *why);
    }
  }
  return values;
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
  std::vector<variant> all;
  for (const std::string& runtime : runtimes(given)) {
    const bool ours = runtime == "tmsched" || runtime == "tmsched-itm";
    for (variant each : ours ? combinations : std::vector<variant>(1)) {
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
  if (!given.operands.empty() &&
      join(given.operands, " ").find(threads_placeholder) == std::string::npos) {
    if (!given.has("--threads")) return {0};
    throw usage_error("with --threads, put {threads} where the program takes their number");
  }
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

std::vector<bench_case> plan(const arguments& given) {
  const bool program = !given.operands.empty();
  if (program && given.has("--workload"))
    throw usage_error("give --workload or a program, not both");
  const std::vector<variant> all_variants = variants(given);
  const std::vector<unsigned> all_hogs = counts(given, "--hogs", 0, 1024);
  const std::vector<unsigned> all_threads = thread_counts(given);
  std::vector<bench_case> cases;
  for (const std::string& workload :
       program ? words{command_line(given.operands)} : workloads(given)) {
    const size_t before = cases.size();
    for (const unsigned hogs : all_hogs) {
      for (const unsigned threads : all_threads) {
        for (const variant& each : all_variants) {
          const std::string worker = worker_for(each.at("runtime"));
          if (!program && find_workload(specification(workload).name, worker) == nullptr) continue;
          cases.push_back({workload, each, hogs, threads});
          check_size(cases.size());
        }
      }
    }
    if (cases.size() == before) tell(workload + " is left out: only the runtime tmsched has it");
  }
  if (cases.empty()) throw usage_error("there is nothing to measure");
  return cases;
}

}  // namespace tmsched::tools

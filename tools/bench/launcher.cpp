// SPDX-License-Identifier: MIT
#include "tools/bench/launcher.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

#include "libtmsched/settings.hpp"
#include "tools/bench/plan.hpp"
#include "tools/common/counters.hpp"
#include "tools/common/energy.hpp"
#include "tools/common/hogs.hpp"
#include "tools/common/installation.hpp"
#include "tools/run/drop_in.hpp"

namespace tmsched::tools {
namespace {

std::string last_lines(const std::string& text) {
  std::vector<std::string> lines = split(text, '\n');
  std::erase(lines, "");
  if (lines.size() > 5) lines.erase(lines.begin(), lines.end() - 5);
  for (std::string& line : lines) {
    line = line.substr(line.starts_with("tmsched: ") ? strlen("tmsched: ") : 0, 500);
  }
  return join(lines, "\n");
}

run_result failed(const outcome& result, double timeout) {
  const std::string said = last_lines(result.errors);
  return {{},
          result.failure() + (result.timed_out ? " (--timeout)" : "") +
              (said.empty() ? "" : '\n' + said),
          "",
          result.timed_out ? timeout : 0};
}

std::vector<std::string> with_threads(std::vector<std::string> words, unsigned threads) {
  for (std::string& word : words) {
    for (size_t at = 0; (at = word.find(threads_placeholder)) != std::string::npos;) {
      word.replace(at, threads_placeholder.size(), std::to_string(threads));
    }
  }
  return words;
}

// Takes the time that the program has printed, if that is wanted. Returns what is wrong with its
// output.
std::string read_output(const program& subject, const outcome& result,
                        std::map<std::string, double>& figures) {
  const std::string output = result.output + '\n' + result.errors;
  for (const pattern& each : subject.expected) {
    if (!each.find_in(output)) return "its output has no match of " + each.text() + " (--expect)";
  }
  if (!subject.printed_time) return "";
  const double seconds =
      tmsched::parse_number(normalized(subject.printed_time->find_in(output).value_or("")))
          .value_or(-1);
  if (seconds < 0)
    return "its output has no time that matches " + subject.printed_time->text() + " (--time-from)";
  figures["wall_seconds"] = std::exchange(figures["seconds"], seconds);
  return "";
}

// `file` has a struct tmsched_counters from each process.
void add_counters_in(const std::string& file, std::map<std::string, double>& figures) {
  tmsched_counters each{};
  for (size_t at = 0; at + sizeof each <= file.size(); at += sizeof each) {
    memcpy(&each, file.data() + at, sizeof each);
    for (const auto& [name, value] : figures_of(each)) figures[name] += value;
  }
  add_abort_rate(figures);
}

bool replaces_locks(const bench_case& one) {
  return one.variant.contains("locks") && one.variant.at("locks") == "tmsched";
}

}  // namespace

run_result launcher::run(const bench_case& one, unsigned seed) {
  run_result result = how_.programs.empty() ? run_workload(one, seed) : run_program(one);
  if (!remarks_.insert(result.remark).second) result.remark.clear();
  return result;
}

run_result launcher::run_workload(const bench_case& one, unsigned seed) {
  const std::string worker = private_file(worker_for(one.variant.at("runtime")));
  const outcome result = signals_.run_captured(
      {{worker, one.workload, std::to_string(one.threads), fmt::format("{}", how_.seconds),
        std::to_string(one.hogs), std::to_string(seed)},
       environment(one, worker)},
      how_.seconds + how_.timeout);
  if (result.exit_code == 2) throw usage_error(last_lines(result.errors));
  if (!result.succeeded()) return failed(result, how_.seconds + how_.timeout);
  run_result measured{{}, "", last_lines(result.errors)};
  for (const std::string& line : split(result.output, '\n')) {
    // Another library may print lines of its own.
    const std::vector<std::string> fields = split(line, '\t');
    if (fields.size() != 3 || fields[0] != "figure") continue;
    if (const auto value = tmsched::parse_number(fields[2])) measured.figures[fields[1]] = *value;
  }
  return measured;
}

run_result launcher::run_program(const bench_case& one) {
  const program& subject = *std::ranges::find(how_.programs, one.workload, &program::name);
  invocation call{with_threads(subject.words, one.threads), environment(one, subject.words[0])};
  const std::string counters_file = scratch_.path() + "/counters";
  write_file(counters_file, "");
  call.environment.emplace_back("TMSCHED_COUNTERS_FILE", counters_file);
  const use_marker marker(scratch_.path());
  call.environment.push_back(marker.variable());
  const hogs competitors(one.hogs);
  energy_meter meter;
  const outcome result = signals_.run_captured(call, how_.timeout);
  const std::optional<tmsched_energy> energy = meter.read();
  if (result.start_error != 0 && how_.programs.size() == 1)
    throw std::runtime_error(call.words[0] + ' ' + result.failure());
  if (!result.succeeded()) return failed(result, how_.timeout);

  run_result measured;
  measured.figures = {{"seconds", result.seconds},
                      {"cpu_seconds", result.cpu_seconds},
                      {"peak_bytes", result.peak_bytes}};
  if (std::string wrong = read_output(subject, result, measured.figures); !wrong.empty())
    return {{}, std::move(wrong), ""};
  add_counters_in(read_file(counters_file), measured.figures);
  if (one.hogs > 0) {
    measured.figures["hog_throughput"] = static_cast<double>(competitors.rounds()) / result.seconds;
  }
  if (energy) add_energy(*energy, 1, measured.figures);
  if (meter.invalid()) measured.remark = "energy is " + meter.status();
  const bool ours = one.variant.contains("scheduler") || replaces_locks(one);
  const bool is_baseline_of_locks = one.variant.contains("locks") && !replaces_locks(one);
  if (ours && !is_baseline_of_locks && !marker.used()) {
    measured.remark = explain_unused(call.words[0], replaces_locks(one));
  }
  if (marker.used() && !measured.figures.contains("commits"))
    measured.remark = "it left no counters: a process must end by exit() for that";
  if (!ours && marker.used()) measured.remark = "the program is linked with tmsched, and ran on it";
  return measured;
}

text_pairs launcher::environment(const bench_case& one, const std::string& program) {
  const std::string& runtime = one.variant.at("runtime");
  const bool is_workload = how_.programs.empty();
  text_pairs variables;
  if (runtime == "mutex") {
    // For a program: libitm then runs each transaction uninstrumented, under one global lock.
    variables = {{"ITM_DEFAULT_METHOD", "serialirr"}};
  } else if (runtime == "tmsched-itm" || (runtime == "tmsched" && !is_workload)) {
    variables = drop_in_environment(parent_of(private_file("libitm.so.1")), linkage_of(program));
  } else if (runtime != "tmsched" && runtime != "libitm") {
    variables = drop_in_environment(directory_with(runtime), linkage_of(program));
  }
  if (replaces_locks(one)) preload_locks(variables);
  for (const setting& each : all_settings()) {
    if (one.variant.contains(each.name)) {
      variables.emplace_back(each.variable, one.variant.at(each.name));
    }
  }
  return variables;
}

// The loader looks for the name libitm.so.1, whatever the library is called.
std::string launcher::directory_with(const std::string& library) {
  const auto [entry, is_new] = libraries_.try_emplace(library);
  const std::string& directory = entry->second.path();
  if (is_new && symlink(real_path(library).c_str(), (directory + "/libitm.so.1").c_str()) != 0) {
    throw_errno("cannot link to " + library);
  }
  return directory;
}

}  // namespace tmsched::tools

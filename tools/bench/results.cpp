// SPDX-License-Identifier: MIT
#include "tools/bench/results.hpp"

#include <algorithm>

#include "tools/bench/comparison.hpp"
#include "tools/common/json.hpp"

namespace tmsched::tools {
namespace {

constexpr char format_name[] = "tmsched-bench";
constexpr int format_version = 1;

// operator[] would first compare the name with every other.
void append(json& object, const std::string& name, json value) {
  object.get_ref<json::object_t&>().emplace_back(name, std::move(value));
}

json stored(const bench_case& one) {
  json entry{{"workload", one.workload}};
  if (!one.command.empty()) entry["command"] = one.command;
  for (const char* key : variant_keys) {
    if (one.variant.contains(key)) entry[key] = one.variant.at(key);
  }
  entry["hogs"] = one.hogs;
  entry["threads"] = one.threads;
  if (!one.error.empty()) entry["error"] = one.error;
  if (one.timed_out_after > 0) entry["timed_out_after"] = one.timed_out_after;
  entry["metrics"] = json::object();
  for (const auto& [name, samples] : one.samples) {
    const summary of(samples);
    append(entry["metrics"], name,
           {{"median", of.median}, {"spread", of.spread}, {"samples", samples}});
  }
  return entry;
}

json stored(const mean& one) {
  json entry = one.first->variant;
  entry.update({{"hogs", one.first->hogs},
                {"threads", one.first->threads},
                {"workloads", one.workloads},
                {"speed", one.speed},
                {"speed_is_upper_bound", one.is_upper_bound}});
  for (const auto& [name, value] : one.figures) entry[name] = value;
  return entry;
}

unsigned count_in(const json& entry, const char* key) {
  return parse_integer(entry.at(key).dump(), key, 0, 1'000'000);
}

bench_case restored(const json& entry) {
  bench_case one{entry.at("workload"), {}, count_in(entry, "hogs"), count_in(entry, "threads")};
  for (const char* key : variant_keys) {
    if (entry.contains(key)) one.variant[key] = entry[key];
  }
  one.error = entry.value("error", "");
  one.timed_out_after = entry.value("timed_out_after", 0.0);
  one.command = entry.value("command", "");
  for (const auto& [name, metric] : entry.at("metrics").items()) {
    const auto samples = metric.at("samples").get<std::vector<double>>();
    if (samples.empty() || std::ranges::min(samples) < 0) {
      throw std::runtime_error(name + " has no samples, or a negative one");
    }
    one.samples[name] = samples;
  }
  return one;
}

}  // namespace

summary::summary(std::vector<double> samples) {
  std::ranges::sort(samples);
  median = samples[samples.size() / 2] / 2 + samples[(samples.size() - 1) / 2] / 2;
  least = samples.front();
  most = samples.back();
  spread = median > 0 ? (most - least) / median : 0;
}

std::optional<double> bench_case::median(const std::string& metric) const {
  if (!samples.contains(metric)) return std::nullopt;
  return summary(samples.at(metric)).median;
}

std::string results_json(const results& all) {
  json file{{"format", format_name}, {"version", format_version}};
  file["method"] = json::object();
  for (const auto& [name, value] : all.method) append(file["method"], name, value);
  file["results"] = json::array();
  for (const bench_case& one : all.cases) file["results"].push_back(stored(one));
  if (!all.baseline.empty()) file["baseline"] = all.baseline;
  file["means"] = json::array();
  for (const mean& each : means_of(all)) file["means"].push_back(stored(each));
  return json_text(file);
}

results read_results(const std::string& path) {
  const json file = read_versioned_json(path, format_name, format_version);
  results all;
  std::string place = "method";
  try {
    for (const auto& [name, value] : file.at("method").items()) {
      place = "method." + name;
      all.method.emplace_back(name, value.get<std::string>());
    }
    place = "baseline";
    all.baseline = file.value("baseline", "");
    place = "results";
    for (const json& entry : file.at("results")) {
      place = "results[" + std::to_string(all.cases.size()) + ']';
      all.cases.push_back(restored(entry));
    }
  } catch (const std::exception& error) {
    const std::string why = error.what();
    throw std::runtime_error(path + " is damaged at " + place + ": " +
                             (why.starts_with('[') ? why.substr(why.find(']') + 2) : why));
  }
  return all;
}

}  // namespace tmsched::tools

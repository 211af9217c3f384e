// SPDX-License-Identifier: MIT
#include "tools/bench/resuming.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <tuple>

#include "tools/bench/report.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

auto identity_of(const bench_case& one) {
  return std::tuple(one.workload, one.command, one.variant, one.hogs, one.threads);
}

void check_same_method(const text_pairs& saved, const text_pairs& present,
                       const std::string& path) {
  for (const auto& [name, value] : present) {
    if (name == "date" || name == "repeats") continue;
    const auto old = std::ranges::find(saved, name, &text_pairs::value_type::first);
    if (old == saved.end() || old->second == value) continue;
    throw usage_error("cannot resume " + path + ": its " + name + " was " + old->second +
                      ", and is now " + value);
  }
}

}  // namespace

results measured_part(results all) {
  std::erase_if(all.cases, [](auto& one) { return one.samples.empty() && one.error.empty(); });
  return all;
}

void resume(results& planned, const std::string& path) {
  if (::access(path.c_str(), F_OK) != 0) return;
  const results saved = read_results(path);
  check_same_method(saved.method, planned.method, path);
  std::map<decltype(identity_of(bench_case())), bench_case*> places;
  for (bench_case& one : planned.cases) places[identity_of(one)] = &one;
  for (const bench_case& one : saved.cases) {
    const auto place = places.find(identity_of(one));
    if (place == places.end()) {
      throw usage_error("cannot resume " + path + ": this sweep would lose its " + name_of(one) +
                        "; give the options that it was started with");
    }
    *place->second = one;
  }
}

checkpoints::checkpoints(std::string path) : path_(std::move(path)) {
  struct stat status {};
  if (lstat(path_.c_str(), &status) == 0 && !S_ISREG(status.st_mode)) path_.clear();
}

void checkpoints::offer(const results& all) {
  constexpr nanos interval = 2 * second;
  if (path_.empty() || now() - last_saved_ < interval) return;
  try {
    write_file(path_, results_json(measured_part(all)));
  } catch (const std::exception&) {
    path_.clear();
  }
  last_saved_ = now();
}

}  // namespace tmsched::tools

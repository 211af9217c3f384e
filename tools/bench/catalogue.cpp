// SPDX-License-Identifier: MIT
#include "tools/bench/catalogue.hpp"

#include <map>

#include "tools/common/installation.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {

const std::vector<known_workload>& known_workloads(std::string_view worker_name) {
  const std::string worker(worker_name);
  static std::map<std::string, std::vector<known_workload>> asked;
  std::vector<known_workload>& known = asked[worker];
  if (!known.empty()) return known;
  const outcome answer = run_captured({{private_file(worker), "--list"}}, 60);
  if (!answer.succeeded()) {
    throw std::runtime_error(worker + ' ' + answer.failure() + '\n' + answer.errors);
  }
  for (const std::string& line : split(answer.output, '\n')) {
    const std::vector<std::string> fields = split(line, '\t');
    if (fields.size() == 2) known.push_back({specification(fields[0]), fields[1]});
  }
  return known;
}

const known_workload* find_workload(const std::string& name, const std::string& worker) {
  for (const known_workload& each : known_workloads(worker)) {
    if (each.defaults.name == name) return &each;
  }
  return nullptr;
}

}  // namespace tmsched::tools

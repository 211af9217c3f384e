// SPDX-License-Identifier: MIT
// One measurement, in a process of its own. `tmsched bench` starts it, with the runtime's settings
// in the environment, and reads the figures from its output.
#include <cstdio>

#include "tools/worker/measure.hpp"

namespace tmsched::tools {
namespace {

void run(const std::vector<std::string>& words) {
  if (words == std::vector<std::string>{"--list"}) {
    for (const workload_type& type : workload_types()) {
      printf("%s\t%s\n", type.defaults, type.summary);
    }
    return;
  }
  if (words.size() != 5)
    throw usage_error("expected WORKLOAD THREADS SECONDS HOGS SEED, or --list");
  const auto threads = static_cast<unsigned>(parse_integer(words[1], "THREADS", 1, 1'000'000));
  const double seconds = parse_number(words[2], "SECONDS", 0, 1e6);
  const hogs competitors(parse_integer(words[3], "HOGS", 0, 1'000'000));
  const long seed = parse_integer(words[4], "SEED", 0, UINT32_MAX);
  const std::unique_ptr<workload> subject = make_workload(words[0], threads);
  for (const auto& [name, value] : measure(*subject, threads, seconds, seed, competitors)) {
    printf("figure\t%s\t%.12g\n", name.c_str(), value);
  }
}

}  // namespace
}  // namespace tmsched::tools

int main(int count, char** words) {
  try {
    tmsched::tools::run({words + 1, words + count});
    return 0;
  } catch (const std::exception& error) {
    fprintf(stderr, "%s\n", error.what());
    return dynamic_cast<const tmsched::tools::usage_error*>(&error) != nullptr ? 2 : 1;
  }
}

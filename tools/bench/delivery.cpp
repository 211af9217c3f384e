// SPDX-License-Identifier: MIT
#include "tools/bench/delivery.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <set>

#include "tools/bench/csv.hpp"
#include "tools/bench/html.hpp"
#include "tools/bench/metrics.hpp"
#include "tools/bench/report.hpp"
#include "tools/common/files.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {
namespace {

// False if the signal was ignored already. Measured programs would inherit SIG_IGN, but no handler.
bool survive(int signal) {
  if (std::signal(signal, [](int) {}) != SIG_IGN) return true;
  std::signal(signal, SIG_IGN);
  return false;
}

// Only the results tell which figures a workload adds, so a wrong name must not lose them.
std::vector<std::string> columns_from(const arguments& given, const results& all) {
  if (!given.has("--columns")) return {};
  std::set<std::string> known;
  for (const metric& each : known_metrics()) known.insert(each.name);
  for (const bench_case& one : all.cases) {
    for (const auto& [name, samples] : one.samples) known.insert(name);
  }
  std::vector<std::string> columns = given.list("--columns");
  for (const std::string& name : columns) {
    if (known.contains(name)) continue;
    tell("there is no metric '" + name + "'; they are " + join({known.begin(), known.end()}, ", "));
  }
  return columns;
}

}  // namespace

delivery::delivery(const arguments& given) : given_(given), pipe_is_fatal_(survive(SIGPIPE)) {
  survive(SIGXFSZ);
}

bool delivery::write(const char* flag, const std::function<std::string()>& content) {
  try {
    write_file(given_.text(flag), content());
    return true;
  } catch (const std::exception& error) {
    tell(error.what());
    failed_ = true;
    return false;
  }
}

void delivery::write_spare_file(const results& all) const {
  if (given_.has("--from")) return;
  try {
    tell("the results are kept in " + write_new_temporary_file(".json", results_json(all)));
  } catch (const std::exception& error) {
    tell(error.what());
  }
}

void delivery::write_files(const results& all) {
  if (given_.has("--save") && !write("--save", [&] { return results_json(all); }))
    write_spare_file(all);
  columns_ = columns_from(given_, all);
  if (given_.has("--html")) write("--html", [&] { return html_report(all, columns_); });
  if (given_.has("--csv")) write("--csv", [&] { return results_csv(all); });
}

void delivery::print(const results& all) {
  if (!is_open(STDOUT_FILENO) &&
      (given_.has("--save") || given_.has("--html") || given_.has("--csv")))
    return;
  const std::string text = given_.has("--json") ? results_json(all) : text_report(all, columns_);
  if (fputs(text.c_str(), stdout) >= 0 && fflush(stdout) == 0) return;
  if (errno == EPIPE && pipe_is_fatal_) {
    reader_left_ = true;
  } else {
    tell(std::string("cannot write the output: ") + strerror(errno));
    failed_ = true;
  }
  clearerr(stdout);  // or main() would report it again
  if (!given_.has("--save")) write_spare_file(all);
}

bool delivery::finish() const {
  if (reader_left_ && !failed_) die_by(SIGPIPE);
  return !failed_;
}

}  // namespace tmsched::tools

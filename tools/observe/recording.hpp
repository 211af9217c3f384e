// SPDX-License-Identifier: MIT
// The command's side of `tmsched run --stats` and `--trace`. It makes the record: shared memory
// into which each of the program's processes writes its counts and events as they happen
// (libtmsched/observe/record.hpp). After the program has ended, however it did, the command reads
// the record and makes the report and the trace from it.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "tools/common/energy.hpp"
#include "tools/common/json.hpp"
#include "tools/common/process.hpp"
#include "tools/common/text.hpp"

namespace tmsched::observe::record {
struct memory;
}

namespace tmsched::tools {

class symbols;

class recording {
 public:
  // Before the program starts. An empty `trace_path` means no trace. Throws if the trace could not
  // be written. The program's processes find the record through this process's /proc entry.
  recording(bool stats, std::string trace_path, size_t trace_events);
  ~recording();
  recording(const recording&) = delete;
  recording& operator=(const recording&) = delete;

  // The variables that lead the program to the record. Empty with neither statistics nor a trace.
  text_pairs environment() const;

  // These three are for after the program has ended.
  bool has_runtime_started() const;
  // Whether a descendant of the program still has the record open.
  bool is_still_open();
  // For a forked child of the command: closes all files but the record and the standard ones, and
  // waits until no descendant of the program has the record open.
  void outlast_program();

  // After the program has ended, however it did. Writes the trace and returns a line about it, or
  // nothing without one.
  std::string finish(const outcome& program);

  // The statistics, after finish().
  json report() const;

 private:
  const std::string trace_path_;
  const size_t events_;
  int descriptor_ = -1;
  int programs_descriptor_ = -1;  // which the program inherits
  bool has_outlasted_program_ = false;
  observe::record::memory* record_ = nullptr;
  std::unique_ptr<symbols> names_;
  std::optional<energy_meter> meter_;
  json costs_;
};

}  // namespace tmsched::tools

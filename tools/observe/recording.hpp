// SPDX-License-Identifier: MIT
// The command's side of `tmsched run --stats` and `--trace`.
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
  // be written. The program's processes find the record through this one, while it lives.
  recording(bool stats, std::string trace_path, size_t trace_events);
  ~recording();
  recording(const recording&) = delete;
  recording& operator=(const recording&) = delete;

  // For the program. Empty with neither statistics nor a trace.
  text_pairs environment() const;

  // These three are for after the program has ended.
  bool has_runtime_started() const;
  // Whether a process that it has started still has the record.
  bool is_still_open();
  // In the child of a fork: closes all other files but the standard ones, and waits until none has.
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

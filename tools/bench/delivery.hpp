// SPDX-License-Identifier: MIT
// Writes a benchmark's results to the files and the output that the user asked for. The failure of
// one destination does not affect the others, and new measurements that could not be saved go to a
// temporary file.
#pragma once

#include <functional>

#include "tools/bench/results.hpp"
#include "tools/command/command.hpp"

namespace tmsched::tools {

class delivery {
 public:
  // From here on, a write to a closed pipe or past the file size limit fails, instead of ending the
  // process with a signal.
  explicit delivery(const arguments& given);

  // Call this before print(), since the reader of the output may have gone or may never read.
  void write_files(const results& all);
  void print(const results& all);

  // False if a destination failed. Ends the process by SIGPIPE if only the reader has gone.
  bool finish() const;

 private:
  bool write(const char* flag, const std::function<std::string()>& content);
  void write_spare_file(const results& all) const;

  const arguments& given_;
  const bool pipe_is_fatal_;
  std::vector<std::string> columns_;
  bool failed_ = false;
  bool reader_left_ = false;
};

}  // namespace tmsched::tools

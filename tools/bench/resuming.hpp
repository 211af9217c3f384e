// SPDX-License-Identifier: MIT
// Saves a sweep's results while it runs, and resumes an interrupted sweep from them.
#pragma once

#include "libtmsched/platform/clock.hpp"
#include "tools/bench/results.hpp"

namespace tmsched::tools {

// Drops the cases that have neither samples nor an error.
results measured_part(results all);

// Gives the cases of `planned` what the file has for them; a missing file has nothing. Throws a
// usage_error if it was measured in another way, or has a case that would be lost.
void resume(results& planned, const std::string& path);

// Saves now and then, so that even a SIGKILL or a crash of the machine costs only the last seconds.
class checkpoints {
 public:
  // Does nothing if `path` is empty, or names something other than a regular file.
  explicit checkpoints(std::string path);

  // Between two runs. A failure shows when the final results are saved.
  void offer(const results& all);

 private:
  std::string path_;
  nanos last_saved_ = 0;
};

}  // namespace tmsched::tools

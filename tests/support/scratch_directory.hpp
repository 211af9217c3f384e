// SPDX-License-Identifier: MIT
#pragma once

#include <string>

namespace tmsched::testing {

// A temporary directory, removed with all that it holds. Stands in for /sys and /proc, too.
class scratch_directory {
 public:
  scratch_directory();
  ~scratch_directory();
  scratch_directory(const scratch_directory&) = delete;
  scratch_directory& operator=(const scratch_directory&) = delete;

  const std::string& path() const { return path_; }
  // Creates the file's parents too. Returns its full path.
  std::string write(const std::string& name, const std::string& text) const;
  std::string read(const std::string& name) const;

 private:
  std::string path_;
};

}  // namespace tmsched::testing

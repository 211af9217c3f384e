// SPDX-License-Identifier: MIT
// Makes an already built program load another libitm.so.1, or tmsched's replacement locks, through
// the dynamic loader's environment variables.
#pragma once

#include <string>

#include "tools/common/text.hpp"

namespace tmsched::tools {

// How the loader will treat a program. A script, or a file that is not there, has none of these.
struct linkage {
  bool is_static = false;
  bool has_rpath = false;   // DT_RPATH, which comes before LD_LIBRARY_PATH
  bool privileged = false;  // set-user-ID or set-group-ID, so that the loader ignores variables
};

// `program` is looked up on PATH.
linkage linkage_of(const std::string& program);

// The variables that make the program, and its children, load libitm.so.1 from `directory`.
text_pairs drop_in_environment(const std::string& directory, const linkage& program);

// Adds the variables that make the program load libtmsched-locks ahead of the C library.
void preload_locks(text_pairs& environment);

// Tells whether a program used tmsched at all. The marker is a file, which the runtime removes when
// it starts in any process that has variable() set.
class use_marker {
 public:
  explicit use_marker(const std::string& directory);

  text_pairs::value_type variable() const { return {"TMSCHED_UNUSED_MARKER", path_}; }
  bool used() const;

 private:
  std::string path_;
};

// Why the loader cannot put the program on tmsched; empty if it can.
std::string obstacle_in(const linkage& program, bool with_locks);

// "PROGRAM did not use tmsched", and the likely cause.
std::string explain_unused(const std::string& program, bool with_locks);

}  // namespace tmsched::tools

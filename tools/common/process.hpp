// SPDX-License-Identifier: MIT
// Running another program to its end.
#pragma once

#include <csignal>
#include <string>
#include <vector>

#include "tools/common/text.hpp"

namespace tmsched::tools {

struct invocation {
  std::vector<std::string> words;  // the first is looked up on PATH
  text_pairs environment = {};     // on top of this process's
};

struct outcome {
  int exit_code = 0;
  int signal = 0;       // that ended it, if any
  int start_error = 0;  // the errno value, if it never started
  bool timed_out = false;
  double seconds = 0;
  double cpu_seconds = 0;
  double peak_bytes = 0;
  std::string output;  // if captured: the last MiB of each
  std::string errors;

  bool succeeded() const { return exit_code == 0 && signal == 0 && start_error == 0; }
  // What went wrong, such as "exited with code 3".
  std::string failure() const;
};

// While this lives, signals wait for a run to take them, so that the caller can clean up.
class held_signals {
 public:
  enum which { terminating /* INT, TERM and HUP, unless ignored */, all };

  explicit held_signals(which kind);
  ~held_signals();
  held_signals(const held_signals&) = delete;
  held_signals& operator=(const held_signals&) = delete;

  // Runs with no input, in a process group of its own, which is killed at the end, after `timeout`
  // seconds, or when a held signal comes.
  outcome run_captured(const invocation& what, double timeout);

  // Runs with this process's streams. Signals sent to this process go on to the program.
  outcome run_attached(const invocation& what);

  // The signal that cut a captured run short, or 0.
  int interruption() const { return interruption_; }

 private:
  class child;

  sigset_t held_;
  sigset_t old_mask_;
  sighandler_t old_child_handler_;
  int interruption_ = 0;
};

outcome run_captured(const invocation& what, double timeout);

// Ends this process by the signal, without a core dump.
[[noreturn]] void die_by(int signal);

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
// Runs another program to its end, and reports how it ended and what it cost.
//
// No process outlives a captured run. A keeper process stands between the caller and the program,
// adopts the program's orphans, and kills them all even if the caller is killed with SIGKILL.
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

struct ending {
  int exit_code = 0;
  int signal = 0;       // that ended it, if any
  int start_error = 0;  // the errno value, if it never started
  bool timed_out = false;
  double seconds = 0;
  double cpu_seconds = 0;
  double peak_bytes = 0;
};

struct outcome : ending {
  std::string output;  // if captured: the last MiB of each
  std::string errors;

  bool succeeded() const { return exit_code == 0 && signal == 0 && start_error == 0; }
  // What went wrong, such as "exited with code 3".
  std::string failure() const;
};

// Blocks signals for as long as it lives. They are acted on only during a run, so that the caller
// can always clean up.
class held_signals {
 public:
  enum which { terminating /* those from outside that would end this process */, all };

  explicit held_signals(which kind);
  ~held_signals();
  held_signals(const held_signals&) = delete;
  held_signals& operator=(const held_signals&) = delete;

  // Runs with no input, in a process group of its own. The program and all its descendants are
  // killed when it ends, after `timeout` seconds, when a held signal comes, or if this process
  // dies.
  outcome run_captured(const invocation& what, double timeout);

  // Runs with this process's streams. Signals sent to this process go on to the program.
  outcome run_attached(const invocation& what);

  // The signal that cut a captured run short, or 0.
  int interruption() const { return interruption_; }

  // Counts signals that came outside a run as an interruption, so that they do not strike when
  // this ends.
  void take_pending();

 private:
  class child;

  ending keep(const invocation& what, double timeout, pid_t caller, int output, int errors) const;

  sigset_t held_;
  sigset_t old_mask_;
  sighandler_t old_child_handler_;
  int interruption_ = 0;
};

outcome run_captured(const invocation& what, double timeout);

// This process becomes the program. Returns errno if it cannot.
int become(const invocation& what);

// Ends this process by the signal, without a core dump.
[[noreturn]] void die_by(int signal);

}  // namespace tmsched::tools

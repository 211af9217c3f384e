// SPDX-License-Identifier: MIT
// `tmsched run` with --stats or --trace: it stays beside the program, and reports at its end.
#pragma once

#include "tools/command/command.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {

bool wants_report(const arguments& given);

// Throws if the options about reports do not fit together, or a file could not be written.
void check_report_options(const arguments& given);

// If processes of the program outlive it, as a daemon's do, a process in the background reports
// again once they have ended.
outcome run_and_report(const arguments& given, invocation call, held_signals& signals);

}  // namespace tmsched::tools

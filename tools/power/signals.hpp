// SPDX-License-Identifier: MIT
// Signals, for a command that must put the machine back however it ends.
#pragma once

namespace tmsched::tools {

// From now on SIGINT, SIGTERM and SIGHUP only ask the command to stop. Any other signal that would
// end the process calls `last_words` first, which must be async-signal-safe. Ignored ones stay so.
void catch_signals(void (*last_words)());

bool asked_to_stop();

// Returns early, and false, once asked to stop.
bool sleep_unless_stopped(double seconds);

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
#include "tools/command/command.hpp"

namespace tmsched::tools {

extern const command info_command;
extern const command list_command;
extern const command run_command;
extern const command bench_command;
extern const command top_command;
extern const command stats_command;
extern const command calibrate_command;
extern const command govern_command;

std::span<const command* const> commands() {
  static constexpr const command* table[] = {
      &info_command, &list_command,  &run_command,       &bench_command,
      &top_command,  &stats_command, &calibrate_command, &govern_command,
  };
  return table;
}

}  // namespace tmsched::tools

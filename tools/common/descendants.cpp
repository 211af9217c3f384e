// SPDX-License-Identifier: MIT
#include "tools/common/descendants.hpp"

#include <dirent.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdlib>
#include <vector>

namespace tmsched::tools {
namespace {

bool has_child(idtype_t kind, pid_t id) {
  siginfo_t info{};
  return waitid(kind, id, &info, WEXITED | WNOHANG | WNOWAIT | __WALL) == 0;
}

// A child keeps its id until it is reaped, so the signal cannot reach a stranger. Not every kernel
// has /proc/PID/task/TID/children.
std::vector<pid_t> kill_children() {
  std::vector<pid_t> killed;
  DIR* const processes = opendir("/proc");
  if (processes == nullptr) return killed;
  while (const dirent* const entry = readdir(processes)) {
    const auto id = static_cast<pid_t>(strtol(entry->d_name, nullptr, 10));
    if (id > 0 && has_child(P_PID, id) && kill(id, SIGKILL) == 0) killed.push_back(id);
  }
  closedir(processes);
  return killed;
}

}  // namespace

void adopt_orphans() { prctl(PR_SET_CHILD_SUBREAPER, 1); }

void end_descendants() {
  while (has_child(P_ALL, 0)) {
    const std::vector<pid_t> killed = kill_children();
    if (killed.empty()) return;
    for (const pid_t id : killed) waitpid(id, nullptr, __WALL);
  }
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
#include "tools/top/census.hpp"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdlib>
#include <memory>
#include <system_error>
#include <vector>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/observe/board.hpp"
#include "libtmsched/observe/lock_board.hpp"
#include "tools/common/text.hpp"

// A process may end at any point in here. It is then left out, and nothing fails.
namespace tmsched::tools {
namespace {

namespace board = observe::board;

std::vector<uint32_t> numbers_in(const std::string& directory) {
  std::vector<uint32_t> numbers;
  const std::unique_ptr<DIR, int (*)(DIR*)> listing(opendir(directory.c_str()), closedir);
  while (const dirent* each = listing != nullptr ? readdir(listing.get()) : nullptr) {
    if (isdigit(each->d_name[0]) != 0) numbers.push_back(static_cast<uint32_t>(atol(each->d_name)));
  }
  return numbers;
}

std::string start_of(const std::string& path) {
  char text[1024];
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  const ssize_t length = file >= 0 ? read(file, text, sizeof text) : 0;
  if (file >= 0) close(file);
  return {text, length > 0 ? static_cast<size_t>(length) : 0};
}

std::string directory_of(uint32_t pid) { return "/proc/" + std::to_string(pid); }

void ask_module(uint32_t only, census& found) {
  if (!kernel::connect().present) return;
  std::vector<tmsched_thread_info> batch(256);
  tmsched_list list{};
  list.entries = reinterpret_cast<uintptr_t>(batch.data());
  list.entry_size = sizeof batch[0];
  list.capacity = static_cast<uint32_t>(batch.size());
  do {
    if (const int error = kernel::call(TMSCHED_IOC_LIST, &list); error != 0) {
      throw std::system_error(-error, std::generic_category(), "the module lists no threads");
    }
    for (uint32_t index = 0; index < list.count; ++index) {
      const tmsched_thread_info& each = batch[index];
      if (only != 0 && each.pid != only) continue;
      census::process& process = found.processes[each.pid];
      process.uid = each.uid;
      process.has_module = true;
      process.time = now();
      process.threads[each.tid] = each.slot;
    }
  } while (list.count == list.capacity);
}

bool is_board(const std::string& link, const char* name) {
  char target[64];
  const ssize_t length = readlink(link.c_str(), target, sizeof target);
  return length > 0 && std::string_view(target, static_cast<size_t>(length)) ==
                           std::string("/memfd:") + name + " (deleted)";
}

// Its owner can swap the descriptor for any other at any time, so the file is pinned and looked at
// again before it is really opened.
int open_board(const std::string& link, const char* name) {
  if (!is_board(link, name)) return -1;
  const int pinned = open(link.c_str(), O_PATH | O_CLOEXEC);
  if (pinned < 0) return -1;
  const std::string own = "/proc/self/fd/" + std::to_string(pinned);
  const int file = is_board(own, name) ? open(own.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK) : -1;
  close(pinned);
  return file;
}

// /proc stands in for the module's state and CPU. A thread in another pid namespace is not found.
void look_up_state(uint32_t pid, uint32_t tid, tmsched_slot& slot) {
  constexpr size_t cpu_field = 36;  // counted from the state
  const std::string line = start_of(directory_of(pid) + "/task/" + std::to_string(tid) + "/stat");
  const size_t name_end = line.rfind(") ");
  const auto fields = split(name_end != line.npos ? line.substr(name_end + 2) : "", ' ');
  slot.state = TMSCHED_STATE_FREE;
  if (fields.size() <= cpu_field) return;
  slot.state = fields[0] == "R" ? TMSCHED_STATE_RUNNABLE : TMSCHED_STATE_ASLEEP;
  slot.cpu = static_cast<uint32_t>(atol(fields[cpu_field].c_str()));
}

void read_board(int file, uint32_t pid, census& found) {
  board::entry each{};
  for (off_t index = 0; index < TMSCHED_MAX_SLOTS; ++index) {
    const off_t offset = index * static_cast<off_t>(sizeof each);
    if (pread(file, &each, sizeof each, offset) != sizeof each || each.ever_used == 0) break;
    if (each.tid == 0) continue;
    look_up_state(pid, each.tid, each.slot);
    found.processes[pid].time = now();
    found.processes[pid].threads[each.tid] = each.slot;
  }
}

// The kernel lets only a process's owner, and root, list its descriptors. -1 if it has none.
int find_board(uint32_t pid, const char* name) {
  const std::string descriptors = directory_of(pid) + "/fd/";
  for (const uint32_t number : numbers_in(descriptors)) {
    if (const int file = open_board(descriptors + std::to_string(number), name); file >= 0)
      return file;
  }
  return -1;
}

void look_for_board(uint32_t pid, census& found) {
  const int file = find_board(pid, board::name);
  if (file < 0) return;
  read_board(file, pid, found);
  struct stat status {};
  if (found.processes.contains(pid) && stat((directory_of(pid) + "/fd").c_str(), &status) == 0) {
    found.processes[pid].uid = status.st_uid;
  }
  close(file);
}

void look_for_locks(uint32_t pid, census::process& process) {
  namespace lock_board = observe::lock_board;
  const int file = find_board(pid, lock_board::name);
  if (file < 0) return;
  std::vector<lock_board::row> rows(lock_board::rows);
  const ssize_t bytes = pread(file, rows.data(), rows.size() * sizeof rows[0], 0);
  close(file);
  rows.resize(bytes > 0 ? static_cast<size_t>(bytes) / sizeof rows[0] : 0);
  for (const lock_board::row& row : rows) {
    for (const observe::lock_use& each : row.locks) {
      if (each.lock == nullptr) break;
      observe::lock_use& sum = process.locks[each.lock];
      if (sum.waits == 0) sum.caller = each.caller;
      sum.waits += each.waits;
      sum.wait_ns += each.wait_ns;
      sum.preemptions += each.preemptions;
    }
  }
}

}  // namespace

census take_census(uint32_t only) {
  census found;
  ask_module(only, found);
  for (const uint32_t pid : only != 0 ? std::vector{only} : numbers_in("/proc")) {
    if (!found.processes.contains(pid)) look_for_board(pid, found);
  }
  for (auto& [pid, process] : found.processes) {
    process.name = start_of(directory_of(pid) + "/comm");
    if (process.name.ends_with('\n')) process.name.pop_back();
    look_for_locks(pid, process);
  }
  return found;
}

}  // namespace tmsched::tools

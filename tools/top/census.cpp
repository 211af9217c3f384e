// SPDX-License-Identifier: MIT
#include "tools/top/census.hpp"

#include <unistd.h>

#include <cstdlib>
#include <system_error>
#include <vector>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/observe/board.hpp"
#include "libtmsched/observe/lock_board.hpp"
#include "tools/common/files.hpp"
#include "tools/top/proc.hpp"

// A process may end at any point in here. It is then left out, and nothing fails.
namespace tmsched::tools {
namespace {

namespace board = observe::board;

std::string thread_directory(uint32_t pid, uint32_t tid) {
  return proc::directory_of(pid) + "/task/" + std::to_string(tid);
}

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
      process.slots[observe::totals::in_module][each.index] = each.slot;
    }
  } while (list.count == list.capacity);
}

// /proc stands in for the module's state and CPU. A thread in another pid namespace is not found.
void look_up_state(uint32_t pid, uint32_t tid, tmsched_slot& slot) {
  constexpr size_t cpu_field = 36;  // counted from the state
  const std::vector<std::string> fields = proc::state_in(thread_directory(pid, tid));
  slot.state = TMSCHED_STATE_FREE;
  if (fields.size() <= cpu_field) return;
  slot.state = fields[0] == "R" ? TMSCHED_STATE_RUNNABLE : TMSCHED_STATE_ASLEEP;
  slot.cpu = static_cast<uint32_t>(atol(fields[cpu_field].c_str()));
}

void read_board(uint32_t pid, census& found) {
  const int file = proc::open_shown_memory(pid, board::name);
  if (file < 0) return;
  board::entry each{};
  for (uint32_t index = 0; index < TMSCHED_MAX_SLOTS; ++index) {
    const auto offset = static_cast<off_t>(index * sizeof each);
    if (pread(file, &each, sizeof each, offset) != sizeof each || each.ever_used == 0) break;
    if (each.tid == 0) continue;
    census::process& process = found.processes[pid];
    process.time = now();
    process.slots[observe::totals::on_board][index] = each.slot;
    look_up_state(pid, each.tid, process.threads[each.tid] = each.slot);
  }
  close(file);
}

void look_for_locks(uint32_t pid, census::process& process) {
  namespace lock_board = observe::lock_board;
  const int file = proc::open_shown_memory(pid, lock_board::name);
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

// The owner of its files in /proc is root once it has changed its user.
void look_up_user_and_names(uint32_t pid, census::process& process) {
  const std::string users = proc_field(proc::directory_of(pid) + "/status", "Uid");
  if (!users.empty()) process.uid = static_cast<uint32_t>(atol(users.c_str()));
  process.name = proc::name_in(proc::directory_of(pid));
  for (const auto& [tid, slot] : process.threads)
    process.thread_names[tid] = proc::name_in(thread_directory(pid, tid));
}

}  // namespace

census take_census(uint32_t only) {
  const std::vector<uint32_t> pids = only != 0 ? std::vector{only} : proc::numbers_in("/proc");
  std::map<uint32_t, std::unique_ptr<totals_reader>> readers;
  for (const uint32_t pid : pids) {
    if (auto reader = totals_reader::open(pid)) readers[pid] = std::move(reader);
  }
  census found;
  ask_module(only, found);
  for (const uint32_t pid : pids) read_board(pid, found);
  for (const auto& [pid, reader] : readers) {
    census::process& process = found.processes[pid];
    if (process.time == 0) process.time = now();
    process.totals = reader->add_up(process.slots);
    if (process.threads.empty())
      process.has_module = process.totals->about.why_no_module.get().empty();
  }
  for (auto& [pid, process] : found.processes) {
    look_up_user_and_names(pid, process);
    look_for_locks(pid, process);
  }
  return found;
}

}  // namespace tmsched::tools

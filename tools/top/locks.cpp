// SPDX-License-Identifier: MIT
#include "tools/top/locks.hpp"

#include <elf.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <sstream>

#include "tools/common/table.hpp"
#include "tools/common/text.hpp"
#include "tools/observe/lock_report.hpp"
#include "tools/observe/words.hpp"

namespace tmsched::tools {
namespace {

constexpr size_t most_locks = 5;  // of one process

// Its symbols then hold addresses, not offsets.
bool has_fixed_addresses(const std::string& path) {
  Elf64_Ehdr header{};
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (file < 0) return false;
  const bool whole = read(file, &header, sizeof header) == sizeof header;
  close(file);
  return whole && header.e_type == ET_EXEC;
}

}  // namespace

struct lock_viewer::mapped_file {
  uint64_t start, end;
  std::string device;
  uint64_t inode;
  std::string path;
};

// A file's variables that start as zeros lie in a mapping without a name, right after its last.
std::vector<lock_viewer::mapped_file> lock_viewer::files_of(uint32_t pid) {
  std::vector<mapped_file> files;
  std::ifstream maps("/proc/" + std::to_string(pid) + "/maps");
  bool follows_a_file = false;
  for (std::string line; std::getline(maps, line);) {
    mapped_file each{};
    std::string ignored;
    char dash = 0;
    std::istringstream fields(line);
    fields >> std::hex >> each.start >> dash >> each.end >> ignored >> ignored >> each.device >>
        std::dec >> each.inode >> std::ws;
    std::getline(fields, each.path);
    if (follows_a_file &&
        (each.path == files.back().path || (each.path.empty() && each.start == files.back().end))) {
      files.back().end = each.end;
    } else if (each.inode != 0) {
      files.push_back(each);
    }
    follows_a_file = each.inode != 0;
  }
  return files;
}

observe::record::place lock_viewer::place_of(uint32_t pid, const std::vector<mapped_file>& files,
                                             const void* address) {
  const auto number = reinterpret_cast<uintptr_t>(address);
  const observe::record::place unnamed{number, 0, 0};
  const auto file = std::ranges::find_if(
      files, [&](auto& each) { return each.start <= number && number < each.end; });
  if (file == files.end()) return unnamed;
  const std::string path = "/proc/" + std::to_string(pid) + "/root" + file->path;
  struct stat status {};
  if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) return unnamed;
  const nanos modified = status.st_mtim.tv_sec * second + status.st_mtim.tv_nsec;
  uint32_t& index =
      known_[file->device + ' ' + std::to_string(file->inode) + ' ' + std::to_string(modified)];
  if (index == 0 && (index = files_->claim()) != 0) {
    (*files_)[index].path.set(path);
    (*files_)[index].modified_ns = static_cast<uint64_t>(modified);
  }
  if (index == 0) return unnamed;
  return {number - (has_fixed_addresses(path) ? 0 : file->start), index, 1};
}

json lock_viewer::locks_of(uint32_t pid, const census::process* before,
                           const census::process& after) {
  struct ranked_lock {
    const void* address;
    observe::lock_use total, recent;
  };
  std::vector<ranked_lock> ranked;
  for (const auto& [address, total] : after.locks) {
    observe::lock_use recent = total;
    if (before != nullptr && before->locks.contains(address)) {
      // A total falls where a thread has given up the lock's entry.
      const observe::lock_use& old = before->locks.at(address);
      recent.waits -= std::min(recent.waits, old.waits);
      recent.wait_ns -= std::min(recent.wait_ns, old.wait_ns);
    }
    ranked.push_back({address, total, recent});
  }
  std::ranges::stable_sort(ranked, std::greater{}, [](const ranked_lock& each) {
    return std::pair(each.recent.wait_ns, each.total.wait_ns);
  });
  ranked.resize(std::min(ranked.size(), most_locks));

  json list = json::array();
  const std::vector<mapped_file> files =
      ranked.empty() ? std::vector<mapped_file>() : files_of(pid);
  for (const ranked_lock& each : ranked) {
    json& entry =
        list.emplace_back(lock_entry(names_, place_of(pid, files, each.address),
                                     place_of(pid, files, each.total.caller), each.total));
    entry["recent_waits"] = each.recent.waits;
    entry["recent_wait_seconds"] = static_cast<double>(each.recent.wait_ns) / second;
  }
  return list;
}

void lock_viewer::add_to(json& view, const census& before, const census& after) {
  for (json& process : view.at("processes")) {
    const uint32_t pid = process.at("pid");
    const auto old = before.processes.find(pid);
    process["locks"] = locks_of(pid, old != before.processes.end() ? &old->second : nullptr,
                                after.processes.at(pid));
  }
}

std::string locks_table_text(const json& view) {
  table_rows rows{{"PID", "LOCK", "TAKEN IN", "WAITS/s", "WAITERS", "PREEMPTED"}};
  const double seconds = view.at("seconds");
  for (const json& process : view.at("processes")) {
    for (const json& lock : process.at("locks")) {
      const double waiters = lock.at("recent_wait_seconds").get<double>() / seconds;
      rows.push_back({process.at("pid").dump(), shortened(lock.at("name")), lock_caller_text(lock),
                      scaled(lock.at("recent_waits").get<double>() / seconds),
                      json(std::round(waiters * 100) / 100).dump(),
                      process.at("module").get<bool>() ? lock.at("preemptions").dump() : "-"});
    }
  }
  return rows.size() > 1 ? "\n" + format_table(rows, 3) : "";
}

}  // namespace tmsched::tools

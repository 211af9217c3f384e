// SPDX-License-Identifier: MIT
#include "tools/top/view.hpp"

#include <fmt/format.h>
#include <pwd.h>

#include <algorithm>
#include <cmath>

#include "libtmsched/admission/scheduler.hpp"
#include "tools/common/table.hpp"
#include "tools/common/text.hpp"

namespace tmsched::tools {
namespace {

using observe::totals::slot_counts;

struct counter {
  const char* name;
  const char* heading;
  bool needs_module;
  uint64_t slot_counts::*member;

  uint64_t of(const tmsched_slot& slot) const { return slot_counts::of(slot).*member; }
  uint64_t of(const std::optional<process_totals>& totals) const {
    return totals ? totals->counts.*member : 0;
  }
};

constexpr counter counters[] = {
    {"commits", "COMMITS/s", false, &slot_counts::commits},
    {"aborts", "ABORTS/s", false, &slot_counts::aborts},
    {"grants", "GRANTS/s", true, &slot_counts::grants},
    {"preemptions", "PREEMPT/s", true, &slot_counts::preemptions},
    {"demotions", "DEMOTE/s", true, &slot_counts::demotions},
};

std::string rate_key(const counter& of) { return std::string(of.name) + "_per_second"; }

json mode_of(const tmsched_slot& slot) {
  switch (static_cast<policy::mode>(slot.mode & 0xFF)) {
    case policy::mode::open:
      return "open";
    case policy::mode::alone:
      return "alone";
    case policy::mode::limited:
      return slot.mode >> 8 != 0 ? fmt::format("limited:{}", slot.mode >> 8) : "limited";
    case policy::mode::serializing:
      return "serializing";
    case policy::mode::locking:
      return "locking";
    default:
      return nullptr;
  }
}

json state_of(const tmsched_slot& slot) {
  constexpr const char* names[] = {nullptr, "running", "runnable", "asleep"};
  return slot.state != TMSCHED_STATE_FREE && slot.state < std::size(names) ? json(names[slot.state])
                                                                           : json();
}

json thread_view(uint32_t tid, const tmsched_slot& before, const tmsched_slot& after,
                 bool has_module, double seconds) {
  json thread{{"tid", tid}, {"state", state_of(after)}, {"mode", mode_of(after)}};
  thread["cpu"] = after.state != TMSCHED_STATE_FREE ? json(after.cpu) : json();
  thread["demoted"] = has_module ? json(after.demoted != 0) : json();
  thread["frequency_khz"] =
      has_module && after.frequency_khz != 0 ? json(after.frequency_khz) : json();
  for (const counter& each : counters) {
    const bool known = has_module || !each.needs_module;
    const uint64_t total = each.of(after);
    // A count falls where the thread has detached and attached again.
    const uint64_t more = total - (total >= each.of(before) ? each.of(before) : 0);
    thread[each.name] = known ? json(total) : json();
    thread[rate_key(each)] = known ? json(std::round(more / seconds * 10) / 10) : json();
  }
  return thread;
}

void sort_busiest_first(std::vector<json>& list) {
  std::ranges::stable_sort(list, std::greater{}, [](const json& each) {
    return std::pair(each.at("commits_per_second").get<double>(), each.at("commits").get<double>());
  });
}

json process_view(uint32_t pid, const census::process& before, const census::process& after) {
  const double seconds = static_cast<double>(after.time - before.time) / second;
  std::vector<json> threads;
  for (const auto& [tid, slot] : after.threads) {
    const auto old = before.threads.find(tid);
    threads.push_back(thread_view(tid, old != before.threads.end() ? old->second : tmsched_slot{},
                                  slot, after.has_module, seconds));
    const auto name = after.thread_names.find(tid);
    threads.back()["name"] =
        name != after.thread_names.end() && !name->second.empty() ? json(name->second) : json();
  }
  sort_busiest_first(threads);

  // A thread shows the mode that it last ran in, so the busiest one's is the freshest.
  json process{{"pid", pid},
               {"name", after.name},
               {"uid", after.uid},
               {"module", after.has_module},
               {"mode", threads.empty() ? json() : threads[0].at("mode")}};
  for (const counter& each : counters) {
    const bool known = after.has_module || !each.needs_module;
    uint64_t total = 0;
    double rate = 0;
    for (size_t index = 0; known && index < threads.size(); ++index) {
      total += threads[index].at(each.name).get<uint64_t>();
      rate += threads[index].at(rate_key(each)).get<double>();
    }
    // Those leave out the threads that have ended. A total falls where the process has called exec.
    if (after.totals) {
      total = each.of(after.totals);
      rate = static_cast<double>(total -
                                 (total >= each.of(before.totals) ? each.of(before.totals) : 0)) /
             seconds;
    }
    process[each.name] = known ? json(total) : json();
    process[rate_key(each)] = known ? json(std::round(rate * 10) / 10) : json();
  }
  process["threads"] = std::move(threads);
  return process;
}

std::string cell(const json& value) {
  return value.is_null() ? "-" : value.is_string() ? value.get<std::string>() : value.dump();
}

std::vector<std::string> row_of(const json& counts, std::vector<std::string> row) {
  row.push_back(cell(counts.at("mode")));
  for (const counter& each : counters) {
    const json& rate = counts.at(rate_key(each));
    row.push_back(rate.is_null() ? "-" : rate == 0 ? "0" : scaled(rate.get<double>()));
  }
  return row;
}

std::string user_name(uint32_t uid) {
  const passwd* const user = getpwuid(uid);
  return user != nullptr ? user->pw_name : std::to_string(uid);
}

}  // namespace

json compare(const census& before, const census& after, nanos interval,
             const kernel::status& module) {
  std::vector<json> processes;
  for (const auto& [pid, process] : after.processes) {
    census::process unborn;
    unborn.time = process.time - interval;
    const auto old = before.processes.find(pid);
    processes.push_back(
        process_view(pid, old != before.processes.end() ? old->second : unborn, process));
  }
  sort_busiest_first(processes);
  return {{"format", "tmsched-top"},
          {"version", 1},
          {"seconds", static_cast<double>(interval) / second},
          {"module", {{"present", module.present}, {"reason", module.reason}, {"fix", module.fix}}},
          {"processes", std::move(processes)}};
}

std::string heading_text(const json& view) {
  const size_t processes = view.at("processes").size();
  size_t threads = 0;
  for (const json& each : view.at("processes")) threads += each.at("threads").size();
  std::string text = fmt::format("{} process{} with {} attached thread{}\n", processes,
                                 processes == 1 ? "" : "es", threads, threads == 1 ? "" : "s");
  if (const json& module = view.at("module"); !module.at("present").get<bool>()) {
    text += "Grants, preemptions, demotions and frequency need the module.\n";
    text += fmt::format("Cause: {}\nFix: {}\n", printable(cell(module.at("reason"))),
                        printable(cell(module.at("fix"))));
  }
  return text;
}

std::string table_text(const json& view, bool with_threads) {
  if (view.at("processes").empty()) {
    return "No program of yours uses tmsched now. Start one with: tmsched run -- PROGRAM\n";
  }
  table_rows rows{{"PID/TID", "NAME", "USER/STATE", "CPU", "MODE"}};
  for (const counter& each : counters) rows[0].emplace_back(each.heading);
  rows[0].emplace_back("MHz");
  for (const json& process : view.at("processes")) {
    rows.push_back(row_of(process, {cell(process.at("pid")), cell(process.at("name")),
                                    user_name(process.at("uid")), ""}));
    if (!with_threads) continue;
    for (const json& thread : process.at("threads")) {
      const std::string state = thread.at("demoted") == true ? "demoted" : cell(thread.at("state"));
      const json& khz = thread.at("frequency_khz");
      rows.push_back(row_of(thread, {"  " + cell(thread.at("tid")), "  " + cell(thread.at("name")),
                                     state, cell(thread.at("cpu"))}));
      rows.back().push_back(khz.is_null() ? "-" : std::to_string(khz.get<uint32_t>() / 1000));
    }
  }
  // The module's columns would only hold dashes.
  if (!view.at("module").at("present").get<bool>()) {
    for (auto& row : rows) row.resize(7);
  }
  return format_table(rows, 5);
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
// tmsched top: a live view of the programs that use tmsched.
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>

#include "tools/command/command.hpp"
#include "tools/common/files.hpp"
#include "tools/top/locks.hpp"
#include "tools/top/screen.hpp"
#include "tools/top/view.hpp"

namespace tmsched::tools {
namespace {

class sampler {
 public:
  sampler(uint32_t only, nanos interval) : only_(only), interval_(interval) {}

  nanos due() const { return taken_at_ + interval_; }

  json next_view() {
    const census before = std::exchange(last_, take_census(only_));
    const nanos since = std::exchange(taken_at_, now());
    json view = compare(before, last_, taken_at_ - since, kernel::connect());
    locks_.add_to(view, before, last_);
    return view;
  }

 private:
  const uint32_t only_;
  const nanos interval_;
  census last_ = take_census(only_);
  nanos taken_at_ = now();
  lock_viewer locks_;
};

void sleep_until(nanos deadline) {
  const timespec time{deadline / second, deadline % second};
  while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, nullptr) == EINTR) {
  }
}

void print_views(sampler& source, bool once, bool as_json) {
  do {
    sleep_until(source.due());
    const json view = source.next_view();
    std::string text;
    if (!as_json) {
      text =
          heading_text(view) + table_text(view, true) + locks_table_text(view) + (once ? "" : "\n");
    } else {
      text =
          once ? json_text(view) : view.dump(-1, ' ', false, json::error_handler_t::replace) + "\n";
    }
    if (fputs(text.c_str(), stdout) < 0 || fflush(stdout) != 0)
      throw_errno("cannot write the view");
  } while (!once);
}

std::vector<std::string> lines_of(const std::string& text) {
  std::vector<std::string> lines;
  for (size_t start = 0, end; (end = text.find('\n', start)) != text.npos; start = end + 1) {
    lines.push_back(text.substr(start, end - start));
  }
  return lines;
}

class live_view {
 public:
  void run(sampler& source) {
    // The first view comes early, so that the screen does not stay blank.
    nanos due = std::min(source.due(), now() + 100 * millisecond);
    for (screen::input input; (input = terminal_.wait(due)) != screen::input::quit;) {
      if (now() >= due) {
        view_ = source.next_view();
        due = source.due();
      }
      if (!view_.is_null()) show(input);
    }
  }

 private:
  void show(screen::input input) {
    using key = screen::input;
    if (input == key::threads) with_threads_ = !with_threads_;
    std::vector<std::string> lines = lines_of(heading_text(view_));
    const std::vector<std::string> table =
        lines_of(table_text(view_, with_threads_) + locks_table_text(view_));
    lines[0] += "    q: quit  t: threads  arrows: scroll";
    lines.emplace_back();
    const size_t heading = lines.size();
    lines.push_back(table[0]);

    const long room = std::max(1L, static_cast<long>(terminal_.height() - lines.size()));
    top_ += input == key::down ? 1 : input == key::page_down ? room : 0;
    top_ -= input == key::up ? 1 : input == key::page_up ? room : 0;
    top_ = std::clamp(top_, 0L, std::max(0L, static_cast<long>(table.size()) - 1 - room));
    lines.insert(lines.end(), table.begin() + 1 + top_, table.end());
    terminal_.draw(lines, table.size() > 1 ? heading : SIZE_MAX);
  }

  screen terminal_;
  json view_;
  bool with_threads_ = true;
  long top_ = 0;  // rows of the table that are scrolled away
};

int top(const arguments& given) {
  const auto interval = static_cast<nanos>(given.number("--interval", 0.01, 3600) * second);
  const long only = given.has("--pid") ? given.integer("--pid", 1, INT32_MAX) : 0;
  if (only != 0 && kill(static_cast<pid_t>(only), 0) != 0) {
    throw_errno("cannot watch process " + std::to_string(only));
  }
  sampler source(static_cast<uint32_t>(only), interval);
  if (given.has("--once") || given.has("--json") || !screen::available()) {
    print_views(source, given.has("--once"), given.has("--json"));
  } else {
    live_view().run(source);
  }
  return 0;
}

constexpr option options[] = {
    {"--once", nullptr, "Measure one interval, print it and exit"},
    {"--json", nullptr, "Print JSON; without --once, one line for each interval"},
    {"--interval", "SECONDS", "The time between two views", "1"},
    {"-p,--pid", "PID", "Show only this process"},
};

}  // namespace

extern const command top_command{
    "top", "Watch the programs that use tmsched", options, top,
    "Shows your attached processes (root: all) and their threads, busiest first. Without the\n"
    "module it shows commits, aborts and the scheduler's mode. Without a terminal it prints one\n"
    "table after another. Keys: q quits, t hides or shows threads, the arrows scroll.\n"
    "\n"
    "  tmsched top --once --json"};

}  // namespace tmsched::tools

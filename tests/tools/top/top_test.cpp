// SPDX-License-Identifier: MIT
// tmsched top, watching the test's own process. It passes with the module and without.
#include <gtest/gtest.h>
#include <poll.h>
#include <pty.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <tmsched/tmsched.h>

#include <thread>

#include "tests/tools/command/invoke.hpp"
#include "tools/top/view.hpp"

namespace tmsched::tools {
namespace {

void commit(int times) {
  for (int done = 0; done < times; ++done) {
    tmsched_before_begin(1);
    tmsched_after_commit();
  }
}

outcome top(words given) {
  given.insert(given.begin(), "top");
  return invoke(given);
}

const auto own_pid = static_cast<uint32_t>(getpid());

TEST(View, TurnsTwoCensusesIntoRates) {
  census before, after;
  before.processes[7] = {.name = "p", .time = second, .has_module = true, .threads = {}};
  auto& old = before.processes[7].threads;
  old[70].commits = 100;
  old[71].commits = 900;  // attaches anew
  old[73].commits = 5;    // ends
  after.processes[7] = {.name = "a\033b", .time = 3 * second, .has_module = true, .threads = {}};
  auto& fresh = after.processes[7].threads;
  fresh[70].commits = 300;
  fresh[71].commits = 20;
  fresh[72].commits = 4000;  // starts
  fresh[72].grants = 6;
  fresh[72].mode = 3 | 2 << 8;
  fresh[72].state = TMSCHED_STATE_RUNNING;
  fresh[72].frequency_khz = 1'200'000;
  fresh[70].mode = fresh[70].state = 0xFFFF;  // whatever a process wrote
  kernel::status module;
  module.present = true;

  const json view = compare(before, after, 2 * second, module);
  const json& process = view["processes"][0];
  EXPECT_EQ(process["commits_per_second"], 100 + 10 + 2000);
  EXPECT_EQ(process["grants_per_second"], 3);
  EXPECT_EQ(process["mode"], "limited:2");
  EXPECT_EQ(process["threads"][0]["tid"], 72);
  EXPECT_EQ(process["threads"][1]["mode"], nullptr);
  const std::string table = table_text(view, true);
  for (const char* part : {"GRANTS/s", "running", "1200", "limited:2"}) {
    EXPECT_TRUE(mentions(table, part));
  }
  EXPECT_FALSE(mentions(table, "\033"));
  EXPECT_FALSE(mentions(table_text(view, false), "running"));
}

TEST(View, SaysWhyTheModuleIsMissingAndTheFix) {
  kernel::status module;
  module.reason = "it is not loaded";
  module.fix = "load it";
  const std::string heading = heading_text(compare({}, {}, second, module));
  EXPECT_TRUE(mentions(heading, "it is not loaded"));
  EXPECT_TRUE(mentions(heading, "load it"));
}

TEST(Census, FollowsThreadsAsTheyAttachAndEnd) {
  EXPECT_TRUE(take_census(own_pid).processes.empty());
  commit(3);
  for (int generation = 0; generation < 2; ++generation) {
    std::thread([] {
      commit(5);
      const auto threads = take_census(own_pid).processes.at(own_pid).threads;
      ASSERT_EQ(threads.size(), 2U);
      EXPECT_EQ(threads.at(static_cast<uint32_t>(gettid())).commits, 5U);
    }).join();
  }
  const auto threads = take_census(0).processes.at(own_pid).threads;
  ASSERT_EQ(threads.size(), 1U);
  EXPECT_EQ(threads.at(own_pid).commits, 3U);
}

TEST(Census, KeepsAChildApartFromItsParent) {
  commit(3);
  const pid_t child = fork();
  if (child == 0) {
    commit(7);
    const auto pid = static_cast<uint32_t>(getpid());
    _exit(static_cast<int>(take_census(pid).processes.at(pid).threads.at(pid).commits));
  }
  int status = 0;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 7 << 8);
  EXPECT_EQ(take_census(own_pid).processes.at(own_pid).threads.at(own_pid).commits, 3U);
}

TEST(Census, HidesTheProcessesOfOtherUsers) {
  if (geteuid() != 0) GTEST_SKIP() << "only root can become another user";
  commit(1);
  ASSERT_TRUE(take_census(0).processes.contains(own_pid));
  const pid_t child = fork();
  if (child == 0) {
    if (setuid(65534) != 0) _exit(2);
    tmsched_thread_attach();
    _exit(take_census(0).processes.contains(own_pid) ? 1 : 0);
  }
  int status = 0;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST(Top, OnceAsJsonAndAsATable) {
  tmsched_configure("scheduler", "none");
  prctl(PR_SET_NAME, "odd\033[2Jname");
  commit(42);
  const std::vector<std::string> once{"--once", "--interval", "0.01", "-p",
                                      std::to_string(own_pid)};
  const outcome table = top(once);
  EXPECT_TRUE(table.succeeded()) << table.errors;
  EXPECT_TRUE(mentions(table.output, "1 process with 1 attached thread"));
  EXPECT_FALSE(mentions(table.output, "\033"));

  std::vector<std::string> as_json = once;
  as_json.emplace_back("--json");
  const json view = json::parse(top(as_json).output);
  const json& process = view.at("processes").at(0);
  EXPECT_EQ(process["name"], "odd\033[2Jname");
  EXPECT_EQ(process["commits"], 42);
  EXPECT_EQ(process["commits_per_second"], 0);
  EXPECT_EQ(process["mode"], "open");
  EXPECT_EQ(process["module"], kernel::connect().present);
  EXPECT_EQ(process["grants"].is_null(), !kernel::connect().present);
}

TEST(Top, RefusesWrongCalls) {
  EXPECT_EQ(top({"--interval", "0"}).exit_code, 2);
  EXPECT_EQ(top({"--pid", "x"}).exit_code, 2);
  const outcome absent = top({"--once", "--pid", "2147483647"});
  EXPECT_EQ(absent.exit_code, 1);
  EXPECT_TRUE(mentions(absent.errors, "No such process"));
}

bool read_until(int terminal, const std::string& wanted) {
  std::string shown;
  for (pollfd readable{terminal, POLLIN, 0}; !mentions(shown, wanted);) {
    char bytes[4096];
    const ssize_t length = poll(&readable, 1, 60'000) > 0 ? read(terminal, bytes, sizeof bytes) : 0;
    if (length <= 0) return false;
    shown.append(bytes, static_cast<size_t>(length));
  }
  return true;
}

TEST(Top, LeavesTheTerminalAsItFoundIt) {
  commit(1);
  for (const char* last_key : {"q", "\003"}) {
    int terminal = -1;
    const pid_t child = forkpty(&terminal, nullptr, nullptr, nullptr);
    ASSERT_GE(child, 0) << strerror(errno);
    if (child == 0) {
      setenv("TERM", "xterm", 1);
      execl(TMSCHED_COMMAND, "tmsched", "top", "-p", std::to_string(own_pid).c_str(), nullptr);
      _exit(127);
    }
    termios modes{};
    ASSERT_TRUE(read_until(terminal, "COMMITS/s"));
    tcgetattr(terminal, &modes);
    EXPECT_EQ(modes.c_lflag & ECHO, 0U);
    ASSERT_EQ(write(terminal, last_key, 1), 1);
    EXPECT_TRUE(read_until(terminal, "\033[?25h\033[?1049l"));
    int status = -1;
    waitpid(child, &status, 0);
    EXPECT_EQ(status, 0);
    tcgetattr(terminal, &modes);
    EXPECT_NE(modes.c_lflag & ECHO, 0U);
    close(terminal);
  }
}

}  // namespace
}  // namespace tmsched::tools

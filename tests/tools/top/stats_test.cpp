// SPDX-License-Identifier: MIT
// tmsched stats and the totals of top, watching the test's own process or a child of it.
#include <sys/prctl.h>
#include <sys/wait.h>

#include <thread>
#include <tmsched/stm.hpp>

#include "tests/tools/command/invoke.hpp"
#include "tools/top/census.hpp"
#include "tools/top/view.hpp"

namespace tmsched::tools {
namespace {

void commit_some(int count) {
  for (int done = 0; done < count; ++done) atomically([](tx&) {});
}

outcome stats_of(pid_t pid, const std::string& form) {
  return invoke({"stats", form, std::to_string(pid)});
}

json own_stats() {
  const outcome result = stats_of(getpid(), "--json");
  EXPECT_TRUE(result.succeeded()) << result.errors;
  return json::parse(result.output);
}

census::process own_census() {
  const auto pid = static_cast<uint32_t>(getpid());
  return take_census(pid).processes.at(pid);
}

uint64_t own_commits() { return own_census().totals.value_or(process_totals()).counts.commits; }

// Runs `prepare` in a child, which then stays until this is destroyed.
class idle_child {
 public:
  explicit idle_child(const std::function<void()>& prepare) : pid(fork()) {
    if (pid == 0) {
      prepare();
      raise(SIGSTOP);
      _exit(1);
    }
    waitpid(pid, nullptr, WUNTRACED);
  }
  ~idle_child() {
    kill(pid, SIGKILL);
    waitpid(pid, nullptr, 0);
  }

  const pid_t pid;
};

TEST(Stats, CountsEachKindOfEventAlsoOfThreadsThatHaveEnded) {
  std::thread([] {
    commit_some(40);
    tmsched_before_begin(1);
    tmsched_after_abort(0, nullptr);
    tmsched_before_begin(1);
    tmsched_after_cancel();
    atomically([](tx& t) { t.retry_for(std::chrono::milliseconds(20)); });
  }).join();
  EXPECT_EQ(own_stats()["attached_threads"], 0);
  commit_some(2);
  const json stats = own_stats();
  EXPECT_EQ(stats["commits"], 43);
  EXPECT_EQ(stats["aborts_by_cause"], (json{{"foreign", 1}}));
  EXPECT_EQ(stats["cancels"], 1);
  EXPECT_GE(stats["retries"], 1);
  EXPECT_GE(stats["waits"], 1);
  EXPECT_GT(stats["wait_seconds"], 0);
  EXPECT_GE(stats["cpu_budget"], 1);
  EXPECT_EQ(stats["library_version"], tmsched_version());
  EXPECT_EQ(stats["module"], tmsched_check_module() == 0);
  EXPECT_EQ(stats["why_no_module"], stats["module"] == true ? "" : tmsched_error());
  EXPECT_TRUE(mentions(invoke({"stats", std::to_string(getpid())}).output, "foreign 1"));
}

TEST(Stats, HasTheKeysOfTheFinalReport) {
  commit_some(1);
  const json live = own_stats();
  const outcome run = invoke({"run", "--json", "--", "true"});
  const json report = json::parse(run.errors.substr(run.errors.find('{')));
  for (const auto& [key, value] : report.items()) EXPECT_TRUE(live.contains(key)) << key;
}

TEST(Stats, TotalsOnlyRiseWhileThreadsComeAndGo) {
  constexpr int lives = 1500, commits_each = 7;
  commit_some(1);
  std::atomic<uint64_t> begun = 1, done = 1;
  std::thread churn([&] {
    for (int life = 0; life < lives; ++life) {
      begun += commits_each;
      std::thread(commit_some, commits_each).join();
      done += commits_each;
    }
  });
  for (uint64_t last = 0; last != 1 + lives * commits_each && !HasFailure();) {
    const uint64_t least = std::max<uint64_t>(last, done);
    last = own_commits();
    EXPECT_GE(last, least);
    EXPECT_LE(last, begun);
  }
  churn.join();
}

// The slot is read, and its thread ends before the ledger is.
TEST(Stats, AThreadThatEndsDuringAReadingCountsOnce) {
  commit_some(5);
  const auto reader = totals_reader::open(static_cast<uint32_t>(getpid()));
  const totals_reader::slots seen = own_census().slots;
  tmsched_thread_detach();
  commit_some(1);
  EXPECT_EQ(reader->add_up(seen).counts.commits, 5U);
}

TEST(Stats, TopsRateIncludesThreadsThatLivedBetweenTwoViews) {
  commit_some(1);
  const auto pid = static_cast<uint32_t>(getpid());
  census before = take_census(pid);
  std::thread(commit_some, 500).join();
  pthread_setname_np(pthread_self(), "acceptor");
  const census after = take_census(pid);
  before.processes.at(pid).time = after.processes.at(pid).time - 2 * second;
  const json process = compare(before, after, 2 * second, {})["processes"][0];
  EXPECT_EQ(process["commits"], 501);
  EXPECT_EQ(process["commits_per_second"], 250);
  EXPECT_EQ(process["threads"][0]["name"], "acceptor");
}

TEST(Stats, AChildHasTotalsOfItsOwnEvenIfItClosesAllDescriptors) {
  commit_some(100);
  const idle_child daemon([] {
    commit_some(3);
    closefrom(3);
    tmsched_check_module();  // or a second of transactions
    commit_some(4);
  });
  EXPECT_EQ(json::parse(stats_of(daemon.pid, "--json").output)["commits"], 7);
  EXPECT_EQ(own_commits(), 100U);
}

TEST(Stats, ShowsAProcessThatDroppedRootUnderItsUserAndOnlyToRoot) {
  if (getuid() != 0) GTEST_SKIP() << "only root can change its user";
  constexpr uid_t nobody = 65534;
  const idle_child server([] {
    if (setuid(nobody) == 0) commit_some(1);
  });
  const auto pid = static_cast<uint32_t>(server.pid);
  EXPECT_EQ(take_census(pid).processes.at(pid).uid, nobody);
  EXPECT_EXIT(_exit(setuid(nobody) == 0 && take_census(pid).processes.empty() ? 0 : 1),
              ::testing::ExitedWithCode(0), "");
}

TEST(Stats, NamesStayTextInPrometheussLabels) {
  const idle_child child([] {
    prctl(PR_SET_NAME, "a\"} 1\n\\\xFF");
    commit_some(9);
  });
  const std::string text = stats_of(child.pid, "--prometheus").output;
  const std::string labels =
      "{pid=\"" + std::to_string(child.pid) + R"(",process="a\"} 1\\x0a\\\\xff")";
  EXPECT_TRUE(mentions(
      text, "# TYPE tmsched_commits_total counter\ntmsched_commits_total" + labels + "} 9\n"));
  EXPECT_TRUE(mentions(text, "tmsched_aborts_total" + labels + ",cause=\"locked\"} 0\n"));
}

TEST(Stats, RefusesWhatItCannotRead) {
  expect_refusal({"stats"}, 2, "needs one process");
  expect_refusal({"stats", "me"}, 2, "PID");
  expect_refusal({"stats", "1", "--json", "--prometheus"}, 2, "exclude each other");
  expect_refusal({"stats", "2147483647"}, 1, "there is no process");
  expect_refusal({"stats", std::to_string(getpid())}, 1, "has not used tmsched");
}

}  // namespace
}  // namespace tmsched::tools

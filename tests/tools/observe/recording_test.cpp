// SPDX-License-Identifier: MIT
// --stats and --trace, from a program's events to the report and the file.
#include "tools/observe/recording.hpp"

#include <gtest/gtest.h>

#include <climits>
#include <cmath>
#include <set>

#include "libtmsched/platform/cpu_budget.hpp"
#include "tests/support/scratch_directory.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tests/tools/observe/subject.hpp"
#include "tools/common/files.hpp"
#include "tools/observe/summary.hpp"

namespace tmsched::testing {
namespace {

using tools::json;
using tools::mentions;

class Recording : public ::testing::Test {
 protected:
  void observe(const std::string& scenario, size_t events = 10'000, tools::text_pairs more = {}) {
    tools::recording record(true, events != 0 ? scratch.path() + "/trace" : "", events);
    tools::text_pairs environment = record.environment();
    environment.emplace_back("TMSCHED_SCHEDULER", "none");
    environment.insert(environment.end(), more.begin(), more.end());
    ended = tools::run_captured(subject(scenario, environment), 100);
    remark = record.finish(ended);
    stats = record.report();
    report = tools::summary_text(stats);
    if (events != 0) trace = json::parse(scratch.read("trace"));
  }

  std::vector<json> events_in(const std::string& category) {
    std::vector<json> found;
    for (const json& each : trace.at("traceEvents")) {
      if (each.value("cat", "") == category) found.push_back(each);
    }
    return found;
  }

  json site_in(std::string_view function) {
    for (const json& each : stats["sites"]) {
      if (each["function"].get<std::string>().starts_with(function) && each["name"] == "")
        return each;
    }
    ADD_FAILURE() << "no site in " << function << ": " << stats["sites"];
    return {};
  }

  scratch_directory scratch;
  tools::outcome ended;
  std::string remark, report;
  json stats, trace;
};

TEST_F(Recording, SeesThreadsThatUseOnlySections) {
  observe("sections");
  EXPECT_EQ(stats["processes"], 1);
  EXPECT_GE(stats["contexts"], 1);  // the second may be the first again
  EXPECT_TRUE(mentions(trace.dump(), R"({"name":"test_tools_obse"})"));
}

TEST_F(Recording, NamesTheSitesAndTheVariableOfAConflict) {
  observe("conflict", 400'000, {{"TMSCHED_ALGORITHM", "write-through"}, {"TMSCHED_CM", "delay"}});
  ASSERT_TRUE(ended.succeeded()) << ended.errors;
  EXPECT_EQ(stats["commits"], 12);
  EXPECT_EQ(stats["contexts"], 2);
  ASSERT_GE(stats["aborts"], 1);
  EXPECT_EQ(site_in("commit_from_c")["commits"], 10);
  json loser = site_in("lose_once()::{lambda");
  EXPECT_GE(loser["aborts"], 1);
  for (json site : {loser, site_in("commit_from_c")}) {
    EXPECT_TRUE(site["source"].get<std::string>().starts_with("subject.cpp:")) << site;
  }
  EXPECT_EQ(stats["variables"][0]["name"], "contested_table");
  EXPECT_EQ(stats["variables"][0]["hottest_offset"], 64);

  const std::vector<json> aborts = events_in("abort");
  ASSERT_EQ(stats["aborts"], aborts.size());
  const json& first = aborts[0]["args"];
  EXPECT_EQ(first.at("enemy"), "\"rival\"");
  EXPECT_EQ(first.at("enemy_site"), "the \"winner\"\033[2J\xEF\xBF\xBD");
  EXPECT_EQ(first.at("variable"), "contested_table+64");
  EXPECT_EQ(events_in("transaction").size(), 12U);

  EXPECT_FALSE(mentions(report, "\033"));
  EXPECT_TRUE(mentions(report, "the \"winner\""));
  EXPECT_TRUE(mentions(report, "contested_table"));
}

TEST_F(Recording, NamesThreadsThatUseOneContextInTurn) {
  observe("relay");
  EXPECT_EQ(stats["contexts"], 1);
  std::map<std::string, int> commits;
  for (const json& each : stats["threads"]) commits[each["name"]] = each["commits"];
  EXPECT_EQ(commits, (std::map<std::string, int>{{"reader", 4}, {"writer", 2}}));
  EXPECT_TRUE(mentions(report, "writer"));
}

TEST_F(Recording, NamesWhatIsOnTheHeap) {
  observe("named", 1000, {{"TMSCHED_CM", "suicide"}});
  ASSERT_TRUE(ended.succeeded()) << ended.errors;
  std::set<std::string> names;
  for (const json& each : stats["variables"])
    names.insert(each["named"] == true ? each["name"] : "none");
  EXPECT_EQ(names, (std::set<std::string>{"balance", "sessions", "jobs", "index", "none"}));
  EXPECT_TRUE(mentions(trace.dump(), R"("variable":"balance")"));
}

TEST_F(Recording, CallsNoRetryAnAbortAtItsOwnRequest) {
  observe("booking", 0);
  EXPECT_GT(stats["retries"], 0);
  EXPECT_FALSE(stats["aborts_by_cause"].contains("restarted")) << stats["aborts_by_cause"];
}

TEST_F(Recording, SumsAVariableOverItsAddresses) {
  observe("foreign", 0);
  EXPECT_EQ(remark, "");
  EXPECT_EQ(stats["aborts_by_cause"], (json{{"foreign", 4}}));
  EXPECT_EQ(site_in("0x7")["commits"], 1);
  EXPECT_EQ(stats["variables"][0], (json{{"name", "contested_table"},
                                         {"static", true},
                                         {"named", false},
                                         {"aborts", 3},
                                         {"addresses", 2},
                                         {"hottest_offset", 24},
                                         {"hottest_aborts", 2}}));
  EXPECT_EQ(stats["variables"][1]["static"], false);
  EXPECT_TRUE(mentions(report, "heap or stack"));
}

TEST_F(Recording, LosesNothingToAForkAnExecOrAKill) {
  observe("fork-and-exec");
  EXPECT_EQ(ended.signal, SIGKILL);
  EXPECT_EQ(stats["processes"], 3);
  EXPECT_EQ(site_in("commit_from_c")["commits"], 4321);
  std::map<int, int> by_process;
  for (const json& each : events_in("transaction")) ++by_process[each["pid"]];
  EXPECT_EQ(by_process, (std::map<int, int>{{1, 301}, {2, 20}, {3, 4001}}));
  const json last = events_in("transaction").back();
  EXPECT_EQ(last["name"], "fatal");
  EXPECT_EQ(last["args"]["outcome"], "unfinished");
}

TEST_F(Recording, ShowsWaitsAndMigrations) {
  observe("fibers", 1000, {{"TMSCHED_CPUS", "2"}});
  EXPECT_EQ(stats["waits"], 1);
  ASSERT_EQ(events_in("wait").size(), 1U);
  EXPECT_GE(events_in("wait")[0]["dur"], 900);
  const size_t migrations = platform::allowed_cpus().size() > 1 ? 1 : 0;
  EXPECT_EQ(stats["migrations"], migrations);
  EXPECT_EQ(events_in("migration").size(), migrations);
}

TEST_F(Recording, ALongTraceGrowsCoarserAndAccountsForEveryCommit) {
  observe("flood", 4000);
  uint64_t merged = 0;
  for (const json& run : events_in("run")) merged += run["args"]["commits"].get<uint64_t>();
  EXPECT_GT(merged, 15'000U);
  EXPECT_EQ(events_in("transaction").size() + merged, 20'000U);
  EXPECT_EQ(trace["otherData"]["merged"], merged);
  EXPECT_EQ(trace["otherData"]["dropped"], 0);
}

// Perfetto drops a slice that only partly overlaps another of its track.
TEST_F(Recording, TheSlicesOfATrackNest) {
  observe("contention", 3000, {{"TMSCHED_CPUS", "2"}});
  ASSERT_FALSE(events_in("run").empty());
  ASSERT_FALSE(events_in("abort").empty());
  std::map<int, std::multiset<std::pair<long, long>>> slices;  // start and minus length, in ns
  for (const json& each : trace.at("traceEvents")) {
    if (each.at("ph") != "X") continue;
    slices[each.at("tid")].emplace(std::lround(each.at("ts").get<double>() * 1000),
                                   -std::lround(each.at("dur").get<double>() * 1000));
  }
  for (const auto& [track, sorted] : slices) {
    std::vector<long> open_ends{LONG_MAX};
    for (const auto& [start, minus_length] : sorted) {
      while (open_ends.back() <= start) open_ends.pop_back();
      ASSERT_LE(start - minus_length, open_ends.back()) << "track " << track << " at " << start;
      open_ends.push_back(start - minus_length);
    }
  }
}

TEST_F(Recording, AFullTraceReportsWhatItDropped) {
  observe("naps", 50);
  const json& about = trace["otherData"];
  EXPECT_EQ(about["format"], "tmsched-trace");
  EXPECT_EQ(about["version"], 1);
  EXPECT_EQ(about["events"], 50);
  EXPECT_GE(about["dropped"], 150);
  EXPECT_TRUE(mentions(remark, about["dropped"].dump() + " dropped"));
  EXPECT_EQ(stats["commits"], 200);
}

TEST_F(Recording, NamesWhatStoodInForTheModule) {
  observe("foreign", 0, {{"TMSCHED_KERNEL", "off"}, {"TMSCHED_SCHEDULER", "kernel-ser"}});
  EXPECT_EQ(stats["module"], false);
  EXPECT_TRUE(mentions(report, "no time slice was extended"));
  EXPECT_TRUE(mentions(report, "kernel-ser falls back to futex waits"));
}

TEST_F(Recording, AProgramThatStartsNoTransactionLeavesAnEmptyTrace) {
  observe("nothing");
  EXPECT_EQ(report, "");
  EXPECT_EQ(trace["traceEvents"], json::array());
}

TEST_F(Recording, RefusesATraceThatItCouldNotWrite) {
  EXPECT_THROW(tools::recording(false, scratch.path(), 1), std::system_error);
  EXPECT_THROW(tools::recording(false, scratch.path() + "/missing/trace", 1), std::system_error);
  EXPECT_THROW(tools::recording(false, "/dev/full", 1).finish({}), std::system_error);
}

TEST_F(Recording, AProgramLeavesAnyOtherFileAlone) {
  const std::string other = scratch.write("other", "not a record");
  for (const std::string& path : {other, scratch.path(), other + "-missing"}) {
    ended = tools::run_captured(subject("flood", {{"TMSCHED_RECORD", path}}), 100);
    EXPECT_TRUE(ended.succeeded());
    EXPECT_TRUE(mentions(ended.errors, "left out of --stats"));
  }
  EXPECT_EQ(scratch.read("other"), "not a record");
}

}  // namespace
}  // namespace tmsched::testing

// SPDX-License-Identifier: MIT
// tmsched bench, through the real program.
#include "tests/tools/command/invoke.hpp"
#include "tools/bench/results.hpp"

namespace tmsched::tools {
namespace {

class Bench : public ::testing::Test {
 protected:
  results measure(words given, int exit_code = 0) {
    given.insert(given.begin(), {"bench", "--quiet", "--save", saved});
    last = invoke(given);
    EXPECT_EQ(last.exit_code, exit_code) << last.errors;
    return read_results(saved);
  }

  results briefly(words given, int exit_code = 0) {
    given.insert(given.begin(), {"--seconds", "0.02", "--repeats", "1"});
    return measure(given, exit_code);
  }

  const temporary_directory scratch;
  const std::string saved = scratch.path() + "/saved.json";
  outcome last;
};

TEST_F(Bench, EveryWorkloadKeepsItsInvariantOnEveryRuntime) {
  const results all =
      briefly({"-w", "all", "-t", "3", "-r", is_built("bench-gnu-tm") ? "all" : "tmsched,mutex"});
  EXPECT_GE(all.cases.size(), 29U);
  for (const bench_case& one : all.cases) {
    EXPECT_GT(one.median("peak_bytes"), 0);
    EXPECT_EQ(one.samples.contains("commits"), one.variant.at("runtime").starts_with("tmsched"));
  }
}

TEST_F(Bench, SweepsTheCrossProductInRepeats) {
  const results all = measure({"-w", "Bank:accounts=2/64", "-t", "1,2", "-t", "2", "-s", "none,ats",
                               "-r", "mutex,tmsched", "--seconds", "0.005", "--repeats", "2"});
  ASSERT_EQ(all.cases.size(), 2U * 2 * (1 + 2));
  EXPECT_EQ(all.cases.back().workload, "bank:accounts=64");
  EXPECT_EQ(all.cases.back().variant.at("scheduler"), "ats");
  EXPECT_EQ(all.cases.back().samples.at("throughput").size(), 2U);
  EXPECT_EQ(invoke({"bench", "--from", saved}).output, last.output);
}

TEST_F(Bench, CountsWhatThreadsAndHogsDid) {
  const bench_case one =
      briefly({"-w", "bank", "-t", "2", "--hogs", "1", "--seconds", "0.5"}).cases.at(0);
  EXPECT_EQ(one.median("commits"), one.median("operations"));
  EXPECT_GT(one.median("hog_throughput"), 0);
  EXPECT_LE(one.median("fairness"), 1);
  EXPECT_GE(one.median("p999"), one.median("p99"));
  EXPECT_GE(one.median("p99"), one.median("p50").value());
  EXPECT_GE(one.median("longest"), one.median("p999"));
}

TEST_F(Bench, GivesTheHotTreeItsOwnManager) {
  EXPECT_EQ(briefly({"-w", "forest:hot=polka/karma:cold=suicide", "-t", "4"}).cases.size(), 2U);
  expect_refusal({"bench", "-w", "forest:hot=polite"}, 2, "polka");
}

TEST_F(Bench, CatchesALibraryThatLosesAStore) {
  if (!is_built("bench-gnu-tm")) GTEST_SKIP() << "this build has no -fgnu-tm";
  const std::string library = scratch.path() + "/lossy.so";
  write_file(scratch.path() + "/lossy.c", R"(
      int _ITM_beginTransaction(void) { return 1; }
      void _ITM_commitTransaction(void) {}
      long _ITM_RU8(long* at) { return *at; }
      void _ITM_WU8(long* at, long value) { static long n; if (n++ != 0) *at = value; }
      long _ITM_RfWU8(long* at) __attribute__((alias("_ITM_RU8")));
      long _ITM_RaWU8(long* at) __attribute__((alias("_ITM_RU8")));
      void _ITM_WaWU8(long* at, long value) __attribute__((alias("_ITM_WU8")));)");
  ASSERT_TRUE(shell("cd " + scratch.path() +
                    "; echo 'LIBITM_1.0 { _ITM_*; };' >map"
                    "; gcc -shared -fPIC -Wl,--version-script=map lossy.c -o lossy.so")
                  .succeeded());
  const results all =
      briefly({"-w", "bank", "-t", "1", "-r", library + ",mutex", "--seconds", "0.3"}, 1);
  EXPECT_TRUE(mentions(all.cases.at(0).error, "invariant broken"));
  EXPECT_TRUE(all.cases.at(0).samples.empty());
  EXPECT_EQ(all.cases.at(1).error, "");
}

TEST_F(Bench, TimesAProgramOnEachRuntime) {
  const std::string log = scratch.path() + "/log";
  const results all = measure({"-t", "5", "--repeats", "1", "--", "sh", "-c",
                               "echo {threads} $TMSCHED_WAIT$ITM_DEFAULT_METHOD >>" + log});
  ASSERT_EQ(all.cases.size(), 3U);
  EXPECT_GT(all.cases[0].median("seconds"), 0);
  for (const char* line : {"5 hybrid\n", "5\n", "5 serialirr\n"}) {
    EXPECT_TRUE(mentions(read_file(log), line));
  }
  EXPECT_TRUE(mentions(last.errors, "did not use the tmsched runtime"));
}

TEST_F(Bench, ReportsAProgramThatFailsOrHangs) {
  EXPECT_EQ(measure({"-r", "libitm", "--", "sh", "-c", "echo why >&2; exit 4"}, 1).cases[0].error,
            "exited with code 4\nwhy");
  EXPECT_TRUE(mentions(
      measure({"-r", "libitm", "--timeout", "0.05", "--", "sleep", "1000"}, 1).cases[0].error,
      "did not end in time"));
}

TEST_F(Bench, KeepsWhatItMeasuredWhenInterrupted) {
  const std::string flag = scratch.path() + "/ran";
  const results all =
      measure({"-r", "libitm", "--", "sh", "-c",
               "if [ -e " + flag + " ]; then kill $PPID; sleep 1000; fi; : >" + flag});
  EXPECT_EQ(last.signal, SIGTERM);
  EXPECT_EQ(all.cases.at(0).samples.at("seconds").size(), 1U);
}

TEST_F(Bench, RefusesWrongCallsBeforeMeasuring) {
  expect_refusal({"bench", "-w", "tree"}, 2, "rbtree");
  expect_refusal({"bench", "-w", "bank:size=1"}, 2, "accounts");
  expect_refusal({"bench", "-w", "bank:accounts=0"}, 2, "from 1 to");
  expect_refusal({"bench", "-t", "0"}, 2, "--threads");
  expect_refusal({"bench", "-t", "1,,2"}, 2, "--threads");
  expect_refusal({"bench", "--seconds", "nan"}, 2, "--seconds");
  expect_refusal({"bench", "--cm", "kind"}, 2, "suicide");
  expect_refusal({"bench", "-r", "/no/libitm.so"}, 2, "--runtime");
  expect_refusal({"bench", "-t", "2", "--", "true"}, 2, "{threads}");
  expect_refusal({"bench", "-w", "spinlock", "-r", "mutex"}, 2, "nothing to measure");
  expect_refusal({"bench", "-w", "all", "-s", "all", "--cm", "all", "--wait", "all"}, 2, "10000");
  expect_refusal({"bench", "--from", saved, "-t", "1"}, 2, "--threads");
  expect_refusal({"bench", "--from", saved, "--html", saved}, 2, "same file");
  expect_refusal({"bench", "--html", "/no/such/page.html"}, 1, "/no/such/page.html");
}

}  // namespace
}  // namespace tmsched::tools

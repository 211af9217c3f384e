// SPDX-License-Identifier: MIT
// The command with --locks, on a program that knows nothing of tmsched.
#include "tests/support/scratch_directory.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tools/bench/results.hpp"
#include "tools/common/json.hpp"

namespace tmsched::tools {
namespace {

class WithLocks : public ::testing::Test {
 protected:
  void SetUp() override {
    if (!is_built("../libtmsched-locks.so.1"))
      GTEST_SKIP() << "a sanitizer replaces the locks itself";
  }

  static void expect_both_locks(const json& locks) {
    ASSERT_EQ(locks.size(), 2U) << locks;
    const json& ledger = locks[locks[0]["static"] == true ? 0 : 1];
    EXPECT_EQ(ledger["name"], "ledger+8");
    EXPECT_GE(ledger["wait_seconds"], 0.3);
    EXPECT_GE(locks[0]["wait_seconds"], locks[1]["wait_seconds"]);
    for (const json& each : locks) {
      EXPECT_EQ(each["function"], "pass_through");
      EXPECT_TRUE(mentions(each["source"], "locking_program.c:"));
      EXPECT_EQ(each["waits"], 1);
    }
  }

  testing::scratch_directory scratch;
};

TEST_F(WithLocks, StatsAndTraceNameTheContendedOnes) {
  const outcome result =
      invoke({"run", "--locks", "--json", "--stats-file", scratch.path() + "/stats", "--trace",
              scratch.path() + "/trace", "--", LOCKING_PROGRAM});
  ASSERT_TRUE(result.succeeded()) << result.errors;
  expect_both_locks(json::parse(scratch.read("stats"))["locks"]);
  EXPECT_TRUE(
      mentions(json::parse(scratch.read("trace")).dump(), R"("cat":"lock","name":"ledger+8")"));
  EXPECT_TRUE(
      mentions(invoke({"run", "--locks", "--stats", "--", LOCKING_PROGRAM}).errors, "ledger+8"));
}

TEST_F(WithLocks, TopNamesThemInALiveProcess) {
  const auto top = [](const std::string& flags) {
    return invoke({"run", "--locks", "--", LOCKING_PROGRAM,
                   "\"$T\" top --once --interval 0.01 -p $WATCHED " + flags},
                  {{"T", TMSCHED_COMMAND}})
        .output;
  };
  expect_both_locks(json::parse(top("--json"))["processes"][0]["locks"]);
  EXPECT_TRUE(mentions(top(""), "pass_through (locking_program.c:"));
}

TEST_F(WithLocks, RunKeepsTheUsersPreloadsAndSaysWhenNothingWasReplaced) {
  const outcome result = invoke({"run", "--locks", "--stats", "--", "printenv", "LD_PRELOAD"},
                                {{"LD_PRELOAD", "libm.so.6"}});
  EXPECT_TRUE(result.output.starts_with("libm.so.6:")) << result.output;
  EXPECT_TRUE(mentions(result.output, "libtmsched-locks.so.1"));
  EXPECT_TRUE(mentions(result.errors, "took no lock"));
}

TEST_F(WithLocks, BenchComparesBothKinds) {
  const std::string saved = scratch.path() + "/saved";
  const auto measure = [&](words more) {
    more.insert(more.begin(), {"bench", "-q", "--locks", "--repeats", "1", "--save", saved});
    const outcome result = invoke(more);
    EXPECT_EQ(result.errors, "");
    return read_results(saved).cases;
  };
  const auto workloads = measure({"-w", "pthread-barrier", "-t", "2", "--seconds", "0.02"});
  ASSERT_EQ(workloads.size(), 2U);
  EXPECT_EQ(workloads[0].variant.at("locks"), "system");
  EXPECT_EQ(workloads[0].median("waits"), 0);
  EXPECT_GT(workloads[1].median("waits"), 0);
  const auto programs = measure({"--", LOCKING_PROGRAM});
  ASSERT_EQ(programs.size(), 2U);
  EXPECT_EQ(programs[1].variant.at("locks"), "tmsched");
}

TEST_F(WithLocks, BenchRunsTheElidedConstructs) {
  if (!is_built("bench-gnu-tm")) GTEST_SKIP() << "needs GCC's OpenMP";
  for (const std::string name : {"omp-lock", "omp-critical", "omp-barrier", "omp-taskwait"}) {
    const outcome result = invoke({"bench", "-q", "--locks", "--repeats", "1", "--seconds", "0.02",
                                   "-t", "3", "-w", name + ":elided=no/yes"});
    EXPECT_TRUE(result.succeeded()) << result.errors;
  }
}

}  // namespace
}  // namespace tmsched::tools

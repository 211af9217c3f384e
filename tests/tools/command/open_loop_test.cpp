// SPDX-License-Identifier: MIT
// The workloads whose work arrives on a clock, through the real program.
#include "tests/tools/command/invoke.hpp"
#include "tools/bench/results.hpp"

namespace tmsched::tools {
namespace {

class OpenLoop : public ::testing::Test {
 protected:
  std::vector<bench_case> run(const std::string& workloads, const std::string& threads,
                              const std::string& runtimes, const std::string& seconds = "0.02") {
    const std::string saved = scratch.path() + "/saved.json";
    const outcome result =
        invoke({"bench", "--quiet", "--save", saved, "--repeats", "1", "--seconds", seconds, "-w",
                workloads, "-t", threads, "-r", runtimes});
    EXPECT_EQ(result.exit_code, 0) << result.errors;
    return read_results(saved).cases;
  }

  // One for each way to block.
  const std::string runtimes = is_built("bench-gnu-tm") ? "tmsched,mutex,libitm" : "tmsched,mutex";
  const temporary_directory scratch;
};

TEST_F(OpenLoop, KeepsItsInvariantsAtAnyThreadCountWithAndWithoutAClock) {
  for (const bench_case& one : run("requests:period=0/500:length=3,reply:period=0/500,"
                                   "pipeline:period=0/500:capacity=1,steps:period=0/500",
                                   "1,2,3,9", runtimes)) {
    EXPECT_EQ(one.samples.contains("overdue"), one.workload.find("period=0") == std::string::npos)
        << one.workload;
    if (!one.samples.contains("p50")) continue;
    EXPECT_LE(one.median("p50"), one.median("p99"));
    EXPECT_LE(one.median("p999"), one.median("longest"));
  }
}

// Each operation takes hundreds of periods, so nearly all that falls due is left at the end.
TEST_F(OpenLoop, AnOverloadShowsInTheMedian) {
  for (const bench_case& one :
       run("requests:period=1:work=300000,reply:period=1:work=1000000,"
           "pipeline:period=1:work=1000000:capacity=1,steps:period=1:work=300000",
           "1,2", "mutex", "0.1")) {
    EXPECT_GE(one.median("overdue"), 90'000) << one.workload;
    EXPECT_GE(one.median("p50"), 0.04) << one.workload;
    EXPECT_GE(one.median("longest"), 0.09) << one.workload;
  }
}

TEST_F(OpenLoop, BusyThreadsCountForThroughputButNotForLatency) {
  const bench_case one = run("requests:period=60000000", "2", "tmsched", "0.2").at(0);
  EXPECT_EQ(one.median("commits"), one.median("operations"));
  EXPECT_GT(one.median("busy_longest"), 0);
  for (const char* metric : {"p50", "p99", "longest", "transaction_p99", "fairness"}) {
    EXPECT_FALSE(one.samples.contains(metric)) << metric;
  }
}

TEST_F(OpenLoop, ARequestIsAsManyTransactionsAsItHasSteps) {
  for (const bench_case& one :
       run("requests:light=all/9:steps=7:period=0", "3", "tmsched", "0.2")) {
    const double completed = one.median("operations").value();
    EXPECT_GE(one.median("commits"), 7 * completed);
    EXPECT_LE(one.median("commits"), 7 * (completed + 3));  // each thread may end one late
    EXPECT_FALSE(one.samples.contains("busy_longest"));
    if (completed > 0) {
      EXPECT_LE(one.median("transaction_p99").value(), one.median("longest"));
    }
  }
}

TEST_F(OpenLoop, RefusesWrongParameters) {
  expect_refusal({"bench", "-w", "requests:light=0"}, 2, "light");
  expect_refusal({"bench", "-w", "pipeline:capacity=0"}, 2, "capacity");
  expect_refusal({"bench", "-w", "reply:servers=0"}, 2, "servers");
  expect_refusal({"bench", "-w", "steps:period=-1"}, 2, "period");
}

}  // namespace
}  // namespace tmsched::tools

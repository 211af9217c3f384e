// SPDX-License-Identifier: MIT
// The options of `tmsched run` that observe, and all three views of a program built for libitm.
#include <gtest/gtest.h>

#include "tests/support/scratch_directory.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tests/tools/observe/subject.hpp"
#include "tools/common/json.hpp"

namespace tmsched::testing {
namespace {

using tools::json;
using tools::mentions;
using tools::words;

class Views : public ::testing::Test {
 protected:
  tools::outcome run(words options, const tools::invocation& program) {
    options.insert(options.begin(), {"run", "--scheduler", "none"});
    options.emplace_back("--");
    options.insert(options.end(), program.words.begin(), program.words.end());
    return tools::invoke(options, program.environment);
  }

  scratch_directory scratch;
  const std::string stats_file = scratch.path() + "/stats";
  const std::string trace_file = scratch.path() + "/trace";
};

#ifdef OBSERVED_PROGRAM
TEST_F(Views, AllThreeShowAnUnmodifiedGccProgram) {
  const tools::outcome ended = run(
      {"--algorithm", "write-through", "--json", "--stats-file", stats_file, "--trace", trace_file},
      {{OBSERVED_PROGRAM, TMSCHED_COMMAND " top --once --json --interval 0.01 --pid $PPID"}});
  ASSERT_TRUE(ended.succeeded()) << ended.errors;

  const json live = json::parse(ended.output).at("processes").at(0);
  EXPECT_EQ(live.at("name"), "observed_progra");
  EXPECT_EQ(live.at("commits"), 102);

  const json stats = json::parse(scratch.read("stats"));
  EXPECT_EQ(stats.at("commits"), 102);
  EXPECT_GE(stats.at("aborts"), 1);
  EXPECT_EQ(stats.at("variables").at(0).at("name"), "balance");
  std::map<std::string, int> commits;
  for (const json& site : stats.at("sites")) {
    commits[site.at("function")] = site.at("commits");
    EXPECT_TRUE(mentions(site.at("source"), "observed_program.c:"));
  }
  EXPECT_EQ(commits, (decltype(commits){{"visit", 100}, {"deposit", 1}, {"withdraw", 1}}));

  const std::string trace = scratch.read("trace");
  EXPECT_TRUE(json::accept(trace));
  EXPECT_TRUE(mentions(trace, R"("enemy_site":"withdraw observed_program.c:)"));
}
#endif

TEST_F(Views, StatisticsGoToStandardErrorWithTimeAndEnergy) {
  const tools::outcome text = run({"--stats"}, subject("foreign"));
  EXPECT_TRUE(text.succeeded());
  EXPECT_FALSE(mentions(text.output, "commits"));
  for (const char* part : {"CPU s", "energy", "foreign 4", "waits", "grants"}) {
    EXPECT_TRUE(mentions(text.errors, part));
  }

  const json stats = json::parse(run({"--json"}, subject("flood")).errors);
  EXPECT_GT(stats.at("cpu_seconds"), 0);
  if (stats.at("joules").is_null()) {
    EXPECT_TRUE(mentions(stats.at("energy_meter"), ": "));
  } else {
    EXPECT_GT(stats.at("joules"), 0);
    EXPECT_GT(stats.at("edp"), 0);
  }
}

TEST_F(Views, AKilledProgramIsReportedAndItsSignalPassesThrough) {
  const tools::outcome ended = run({"--stats", "--trace", trace_file}, subject("crash"));
  EXPECT_EQ(ended.signal, SIGKILL);
  EXPECT_TRUE(mentions(ended.errors, "4000"));
  EXPECT_TRUE(mentions(scratch.read("trace"), "unfinished"));
}

TEST_F(Views, AFullDiskCostsNeitherTheStatisticsNorTheExitCode) {
  const tools::outcome ended = run({"--stats", "--trace", "/dev/full"}, subject("foreign"));
  EXPECT_EQ(ended.exit_code, 1);
  EXPECT_TRUE(mentions(ended.errors, "cannot write /dev/full"));
  EXPECT_TRUE(mentions(ended.errors, "foreign 4"));
  EXPECT_EQ(run({"--trace", "/dev/full"}, {{"sh", "-c", "exit 7"}}).exit_code, 7);
}

TEST_F(Views, AWrongCallIsRefusedBeforeTheProgramStarts) {
  const std::string missing = scratch.path() + "/missing/file";
  const std::pair<words, int> calls[] = {{{"--trace", ""}, 2},
                                         {{"--trace-events", "5"}, 2},
                                         {{"--trace", trace_file, "--trace-events", "0"}, 2},
                                         {{"--trace", missing}, 1},
                                         {{"--stats-file", missing}, 1}};
  for (const auto& [options, code] : calls) {
    const tools::outcome ended = run(options, {{"echo", "started"}});
    EXPECT_EQ(ended.exit_code, code) << ended.errors;
    EXPECT_EQ(ended.output, "");
  }
}

}  // namespace
}  // namespace tmsched::testing

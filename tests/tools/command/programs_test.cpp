// SPDX-License-Identifier: MIT
// bench on several programs, with plug-ins and presets, and what it writes of that.
#include "tools/bench/programs.hpp"
#include "tests/support/scratch_directory.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tools/common/json.hpp"

namespace tmsched::tools {
namespace {

// It commits 160,000 times under the scheduler that it registers.
const std::string example_program = EXAMPLE_PROGRAM;

json bench_json(words given, int exit_code = 0) {
  given.insert(given.begin(), {"bench", "--quiet", "--json", "--repeats", "1"});
  const outcome result = invoke(given);
  EXPECT_EQ(result.exit_code, exit_code) << result.errors;
  return json::parse(result.output);
}

json median_in(const json& row, const char* metric) {
  return row.at("metrics").at(metric).at("median");
}

TEST(Programs, AreSplitIntoWordsButNothingIsExpanded) {
  EXPECT_EQ(split_into_words(R"( a  'b "c' "d \"e\x"f\ g '' $(h);* )"),
            (words{"a", "b \"c", "d \"e\\xf g", "", "$(h);*"}));
  EXPECT_THROW(split_into_words("a 'b"), usage_error);
}

TEST(Programs, GetTheCountersOfAllTheirProcesses) {
  const json all = bench_json({"--program", "once=" + example_program, "--program",
                               "twice=sh -c '" + example_program + "; " + example_program + "'"});
  ASSERT_EQ(all["results"].size(), 2U);
  EXPECT_EQ(all["results"][1]["workload"], "twice");
  EXPECT_EQ(median_in(all["results"][0], "commits"), 160'000);
  EXPECT_EQ(median_in(all["results"][1], "commits"), 320'000);
  for (const char* metric : {"aborts", "aborts_per_commit", "waits"})
    EXPECT_GE(median_in(all["results"][0], metric), 0);
}

TEST(Programs, AreTimedAsTheyPrintAndComparedWithTheNamedRow) {
  const json all =
      bench_json({"-t", "1,4", "--baseline", "threads=4", "--time-from", "took ([0-9.]+)",
                  "--time-from", "b=in (.*) s", "--program", "a=echo took {threads}", "--program",
                  "b=echo took 9 in {threads}{threads}.0 s"});
  EXPECT_EQ(median_in(all["results"][1], "seconds"), 4);
  EXPECT_EQ(median_in(all["results"][2], "seconds"), 11);
  EXPECT_GT(median_in(all["results"][2], "wall_seconds"), 0);
  EXPECT_NEAR(all["means"][0]["speed"], 4, 1e-9);
  EXPECT_EQ(all["means"][0]["workloads"], 2);
  EXPECT_EQ(all["means"][1]["speed"], 1);
}

TEST(Programs, ShowAsFailedOrOverTheLimitAndNamesStayText) {
  const testing::scratch_directory scratch;
  const outcome result = invoke({"bench",     "--quiet",
                                 "--repeats", "1",
                                 "--timeout", "2",
                                 "--expect",  "^right$",
                                 "--csv",     scratch.path() + "/csv",
                                 "--html",    scratch.path() + "/html",
                                 "--program", "@sum(\"<b>\",1)=echo right",
                                 "--program", "wrong=echo not right",
                                 "--program", "absent=/nowhere",
                                 "--program", "slow=sleep 100"});
  EXPECT_EQ(result.exit_code, 1);
  EXPECT_TRUE(mentions(result.errors, "no match of ^right$"));
  EXPECT_TRUE(mentions(result.output, "over 2 s"));
  EXPECT_TRUE(mentions(result.output, "failed"));
  const words rows = split(scratch.read("csv"), '\n');
  ASSERT_GE(rows.size(), 5U);
  EXPECT_TRUE(rows[1].starts_with(R"x("'@sum(""<b>"",1)","tmsched",)x")) << rows[1];
  for (const auto& [row, status] :
       {std::pair{1, ",ok,"}, {2, ",failed,"}, {3, ",failed,"}, {4, ",timeout,"}})
    EXPECT_TRUE(mentions(rows[row], status));
  EXPECT_FALSE(mentions(scratch.read("html"), "<b>"));
  EXPECT_TRUE(mentions(scratch.read("html"), "href=\"data:image/svg+xml,%3Csvg xmlns="));
}

TEST(Programs, ASweepThatWasKilledGoesOnWhereItStopped) {
  const testing::scratch_directory scratch;
  const std::string runs = scratch.path() + "/runs", saved = scratch.path() + "/saved";
  // The second run kills bench, which is its keeper's parent.
  const std::string script = scratch.write(
      "script", "echo >>" + runs + "; [ $(wc -l <" + runs +
                    ") != 2 ] || { kill -KILL $(cut -d ' ' -f 4 /proc/$PPID/stat); sleep 100; }");
  words call{"bench",    "--quiet",   "--repeats",     "4", "--save", saved,
             "--resume", "--program", "p=sh " + script};
  EXPECT_EQ(invoke(call).signal, SIGKILL);
  const json first =
      json::parse(scratch.read("saved"))["results"][0]["metrics"]["seconds"]["samples"];
  ASSERT_EQ(first.size(), 1U);
  EXPECT_TRUE(invoke(call).succeeded());
  const json all =
      json::parse(scratch.read("saved"))["results"][0]["metrics"]["seconds"]["samples"];
  EXPECT_EQ(all.size(), 4U);
  EXPECT_EQ(all[0], first[0]);
  EXPECT_EQ(scratch.read("runs").size(), 5U);
  call.back() = "p=true";
  expect_refusal(call, 2, "would lose its p");
}

TEST(Programs, WrongCallsAreRefused) {
  expect_refusal({"bench", "--program", "true"}, 2, "NAME=COMMAND");
  expect_refusal({"bench", "--program", "a=true", "--program", "a=false"}, 2,
                 "two programs are named a");
  expect_refusal({"bench", "--program", "a=true", "--time-from", "x"}, 2, "parentheses");
  expect_refusal({"bench", "--program", "a=true", "--expect", "("}, 2, "--expect is '('");
  expect_refusal({"bench", "--program", "a=true", "--baseline", "ats"}, 2, "no row fits");
  expect_refusal({"bench", "--expect", "x"}, 2, "only to programs");
  expect_refusal({"bench", "--resume"}, 2, "needs --save");
}

TEST(Preset, SetsWhatIsNotGivenAndIsSaved) {
  const json rows = bench_json({"-w", "bank", "-t", "1", "--seconds", "0.01", "--preset", "classic",
                                "--wait", "sleep", "--with-defaults"})["results"];
  ASSERT_EQ(rows.size(), 2U);
  const auto settings_in = [](const json& row) {
    return words{row["preset"], row["cm"], row["algorithm"], row["wait"]};
  };
  EXPECT_EQ(settings_in(rows[0]), (words{"classic", "suicide", "write-back", "sleep"}));
  EXPECT_EQ(settings_in(rows[1]), (words{"none", "auto", "auto", "hybrid"}));
  const json info = json::parse(
      invoke({"info", "--json"}, {{"TMSCHED_PRESET", "Classic"}, {"TMSCHED_CM", "delay"}}).output);
  EXPECT_EQ(settings_in(info["settings"]), (words{"classic", "delay", "write-back", "spin"}));
  EXPECT_TRUE(
      mentions(invoke({"run", "--stats", "--preset", "classic", "--", example_program}).errors,
               "preset classic"));
}

TEST(Plugin, AddsASchedulerWithParametersToListRunAndBench) {
  EXPECT_TRUE(
      mentions(invoke({"list", "schedulers", "--plugin", EXAMPLE_PLUGIN}).output, ":strikes=2"));
  const outcome run =
      invoke({"run", "--plugin", EXAMPLE_PLUGIN, "-s", "two-strikes:strikes=5", "--stats", "--",
              built("bench-tmsched"), "bank", "2", "0.01", "0", "1"});
  EXPECT_TRUE(mentions(run.errors, "scheduler two-strikes:strikes=5"));
  const json rows = bench_json({"--plugin", EXAMPLE_PLUGIN, "-w", "bank", "-t", "2", "--seconds",
                                "0.01", "-s", "two-strikes:strikes=1/3,ats"})["results"];
  EXPECT_EQ(rows.size(), 3U);
  expect_refusal({"run", "--plugin", EXAMPLE_PLUGIN, "-s", "two-strikes:strikes=0", "--", "true"},
                 2, "from 1 to 1000");
}

TEST(Plugin, OneThatWillNotDoIsNamedWithTheCause) {
  const testing::scratch_directory scratch;
  expect_refusal({"list", "--plugin", "/nowhere.so"}, 2, "No such file");
  expect_refusal({"list", "--plugin", scratch.write("text.so", "text")}, 2, "text.so");
  expect_refusal({"list", "--plugin", scratch.write("copy.so", read_file(EXAMPLE_PLUGIN)),
                  "--plugin", EXAMPLE_PLUGIN},
                 2, "'two-strikes' is taken");
  const outcome program = run_captured({{built("bench-tmsched"), "bank", "1", "0.01", "0", "1"},
                                        {{"TMSCHED_PLUGINS", "/nowhere.so"}}},
                                       100);
  EXPECT_EQ(program.exit_code, 2);
  EXPECT_TRUE(mentions(program.errors, "TMSCHED_PLUGINS: /nowhere.so"));
}

TEST(HardwareReport, IsOnePageWithTheMachineAndTheBenchmarks) {
  if (::access("/dev/tmsched", F_OK) == 0) GTEST_SKIP() << "it would run the selftests, as root";
  const testing::scratch_directory scratch;
  const outcome result = run_captured(
      {{SOURCE_DIRECTORY "/scripts/hardware-report", "--quick", scratch.path() + "/page"},
       {{"TMSCHED_COMMAND", TMSCHED_COMMAND}}},
      100);
  EXPECT_TRUE(result.succeeded()) << result.errors;
  for (const char* part :
       {"<h2>rbtree</h2>", "MemTotal:", "slice-extension", "Skipped: the module is not loaded"}) {
    EXPECT_TRUE(mentions(scratch.read("page"), part));
  }
}

}  // namespace
}  // namespace tmsched::tools

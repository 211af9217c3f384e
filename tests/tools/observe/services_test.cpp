// SPDX-License-Identifier: MIT
// tmsched run, under the habits of servers and of service managers.
#include "tests/support/scratch_directory.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tests/tools/observe/subject.hpp"
#include "tools/common/json.hpp"

namespace tmsched::testing {
namespace {

using tools::json;
using tools::mentions;
using tools::outcome;

// In the script, "$S" plays the scenario.
outcome shell_with(const std::string& scenario, const std::string& script) {
  tools::invocation call = subject(scenario, {{"T", TMSCHED_COMMAND}});
  call.environment.emplace_back("S", call.words[0]);
  call.words = {"bash", "-c", script};
  return tools::run_captured(call, 100);
}

TEST(Service, RunBecomesTheProgram) {
  const outcome result = tools::shell(R"(exec "$T" run -- sh -c "test \$\$ = $$")");
  EXPECT_TRUE(result.succeeded());
  EXPECT_EQ(result.errors, "");
}

TEST(Service, SocketActivationNamesTheProgramAlsoBesideAReport) {
  for (const std::string options : {"", "--stats"}) {
    const outcome result =
        tools::shell("LISTEN_FDS=1 LISTEN_PID=$$ WATCHDOG_PID=1 exec \"$T\" run " + options +
                     R"( -- sh -c 'test $LISTEN_PID = $$ && echo $WATCHDOG_PID >&3' 3>&1)");
    EXPECT_EQ(result.output, "1\n") << options;
  }
}

TEST(Service, AReportFollowsAProgramThatDropsRoot) {
  if (getuid() != 0) GTEST_SKIP() << "only root can change its user";
  const outcome result = shell_with("drop-root", R"("$T" run --json -- "$S")");
  ASSERT_TRUE(result.succeeded()) << result.errors;
  const json stats = json::parse(result.errors);
  EXPECT_EQ(stats["commits"], 3);
  EXPECT_TRUE(mentions(stats["sites"][0]["function"], "commit_from_c"));
}

TEST(Service, AReportFollowsADaemonAndItsWorkers) {
  const scratch_directory scratch;
  const std::string file = scratch.path() + "/stats";
  for (const std::string& options : {"--stats-file " + file, "2>" + file}) {
    const outcome result =
        shell_with("daemon", "\"$T\" run --json " + options +
                                 " -- \"$S\" && until grep -q '\"processes\": 2' " + file +
                                 " && grep -q '^}' " + file + "; do sleep 0.05; done");
    ASSERT_TRUE(result.succeeded()) << options << result.errors;
    EXPECT_EQ(result.errors, "");
    EXPECT_EQ(json::parse(scratch.read("stats"))["commits"], 75);
  }
}

TEST(Service, APipeIsNotKeptOpenForADaemonsReport) {
  const outcome result =
      tools::shell(R"("$T" run --stats -- sh -c 'sleep 1000 >/dev/null 2>&1 &' 2>&1 | cat)");
  EXPECT_TRUE(result.succeeded());
  EXPECT_TRUE(mentions(result.output, "still running: with --stats-file"));
}

TEST(Service, ADescriptorsNameIsNotWrittenAgainForADaemon) {
  const scratch_directory scratch;
  const outcome result = shell_with(
      "daemon", "\"$T\" run --json --stats-file /dev/fd/3 -- sh -c 'sleep 2 >/dev/null 2>&1 &' 3>" +
                    scratch.path() + "/stats");
  EXPECT_TRUE(result.succeeded());
  EXPECT_TRUE(mentions(result.errors, "if --stats-file named a regular file"));
  EXPECT_EQ(json::parse(scratch.read("stats"))["commits"], 0);
}

}  // namespace
}  // namespace tmsched::testing

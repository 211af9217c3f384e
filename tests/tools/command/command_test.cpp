// SPDX-License-Identifier: MIT
// The command line, info, list and run, through the real program.
#include "tools/command/command.hpp"
#include "tests/tools/command/invoke.hpp"
#include "tools/common/json.hpp"

namespace tmsched::tools {
namespace {

TEST(Command, HelpNamesEveryOption) {
  for (const command* each : commands()) {
    const outcome help = invoke({each->name, "--help"});
    EXPECT_TRUE(help.succeeded());
    for (const option& flag : each->options) EXPECT_TRUE(mentions(help.output, long_flag(flag)));
  }
}

TEST(Command, WrongCallsExitWithTwo) {
  expect_refusal({}, 2, "bench");
  expect_refusal({"nonsense"}, 2, "nonsense");
  expect_refusal({"info", "extra"}, 2, "extra");
  expect_refusal({"list", "colours"}, 2, "workload");
  expect_refusal({"run"}, 2, "needs a program");
  expect_refusal({"run", "--sched=x", "--", "true"}, 2, "--sched");
  expect_refusal({"run", "--scheduler", "fastest", "--", "true"}, 2, "ats");
}

TEST(Command, FailsIfItsOutputIsLost) { EXPECT_EQ(shell("$T list >/dev/full").exit_code, 1); }

TEST(Info, GivesReasonAndFixForWhatIsMissing) {
  const json facts = json::parse(invoke({"info", "--json"}, {{"TMSCHED_WAIT", " Sleep"}}).output);
  EXPECT_EQ(facts["settings"]["wait"], "sleep");
  EXPECT_TRUE(facts["abilities"].contains("slice-extension"));
  for (const json& each : facts["abilities"]) {
    if (each["present"]) continue;
    EXPECT_NE(each["reason"], "");
    EXPECT_NE(each["fix"], "");
  }
  EXPECT_TRUE(mentions(invoke({"info"}, {{"TMSCHED_CM", "x"}}).errors, "TMSCHED_CM"));
}

TEST(List, ShowsChoicesWithParameters) {
  EXPECT_TRUE(mentions(invoke({"list", "schedulers"}).output, ":alpha="));
  const json all = json::parse(invoke({"list", "--json"}).output);
  EXPECT_EQ(all["scheduler"][0]["name"], "auto");
  EXPECT_EQ(all["workload"][0]["parameters"][0]["key"], "accounts");
}

TEST(Run, PassesArgumentsStreamsAndExitCode) {
  const outcome result = shell(R"(echo in | $T run -- sh -c 'cat; printf "[%s]" "$@"; echo e >&2
                                  exit 7' sh '' 'a b' --help -- '[x,y]')");
  EXPECT_EQ(result.output, "in\n[][a b][--help][--][[x,y]]");
  EXPECT_TRUE(result.errors.starts_with("e\n"));
  EXPECT_EQ(result.exit_code, 7);
}

TEST(Run, NeedsNoSeparator) {
  EXPECT_EQ(invoke({"run", "-s", "none", "echo", "--stats", "list", "--", "x"}).output,
            "--stats list -- x\n");
}

TEST(Run, FlagsOverrideVariablesAndKeepTheLibraryPath) {
  const outcome result =
      invoke({"run", "--wait", "spin", "--", "sh", "-c", "echo $TMSCHED_WAIT $LD_LIBRARY_PATH"},
             {{"TMSCHED_WAIT", "wrong"}, {"LD_LIBRARY_PATH", "/mine"}});
  EXPECT_TRUE(result.output.starts_with("spin "));
  EXPECT_TRUE(result.output.ends_with("/lib/tmsched:/mine\n"));
}

TEST(Run, EndsByTheProgramsSignal) {
  EXPECT_EQ(invoke({"run", "--", "sh", "-c", "kill -USR1 $$"}).signal, SIGUSR1);
}

TEST(Run, ForwardsSignals) {
  const outcome result = shell(R"(
      exec 3< <(exec $T run -- sh -c 'trap "echo got; exit 3" TERM; echo; while :; do sleep .05; done')
      read -u 3; kill $!; cat <&3; wait $!)");
  EXPECT_EQ(result.output, "got\n");
  EXPECT_EQ(result.exit_code, 3);
}

TEST(Run, TakesTheProgramAlongWhenKilled) {
  EXPECT_TRUE(shell(R"(exec 3< <(exec $T run -- sh -c 'echo; exec sleep 1000')
                       read -u 3; kill -9 $!; cat <&3)")
                  .succeeded());
}

TEST(Run, LeavesMaskDispositionsAndDescriptorsAlone) {
  const outcome result = shell(R"(trap '' HUP CHLD
      show() { "$@" grep -E '^Sig(Blk|Ign)' /proc/self/status; "$@" ls /proc/self/fd; }
      show env; show $T run -- >&2 2>/dev/null)");
  EXPECT_TRUE(mentions(result.output, "SigIgn"));
  EXPECT_EQ(result.output, result.errors);
}

TEST(Run, ReportsAMissingProgramAsAShellDoes) {
  expect_refusal({"run", "--", "/no/such\033program"}, 127, "/no/such\\x1bprogram");
  expect_refusal({"run", "--", "/"}, 126, "Permission denied");
}

TEST(Run, SaysWhetherTheRuntimeWasUsed) {
  expect_refusal({"run", "--stats", "--", "true"}, 0, "did not use the tmsched runtime");
  for (const char* worker : {"bench-tmsched", "bench-gnu-tm"}) {
    if (!is_built(worker)) continue;  // the sanitizers refuse -fgnu-tm
    const outcome used = invoke({"run", "--", built(worker), "bank", "2", "0.01", "0", "1"});
    EXPECT_TRUE(mentions(used.output, "commits"));
    EXPECT_EQ(used.errors, "");
  }
}

TEST(Run, StatsAndTraceCoverTheProgram) {
  const temporary_directory scratch;
  const std::string trace = scratch.path() + "/trace";
  const std::string counts = scratch.path() + "/counts";
  const outcome result = invoke({"run", "--stats-file", counts, "--json", "--trace", trace, "--",
                                 built("bench-tmsched"), "long", "2", "0.1", "0", "1"});
  const json stats = json::parse(read_file(counts));
  EXPECT_GT(stats["cpu_seconds"], 0);
  EXPECT_TRUE(mentions(result.output, "\tcommits\t" + stats["commits"].dump() + '\n'));
  EXPECT_TRUE(mentions(result.errors, "events to " + trace));
}

}  // namespace
}  // namespace tmsched::tools

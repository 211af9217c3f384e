// SPDX-License-Identifier: MIT
// What is left after tmsched bench, however it ends: all the results, and no process.
#include <fmt/format.h>

#include "tests/tools/command/invoke.hpp"
#include "tools/bench/results.hpp"

namespace tmsched::tools {
namespace {

class BenchEnding : public ::testing::Test {
 protected:
  // Runs in the scratch directory. $B measures a program on one runtime.
  outcome script(const std::string& text) const {
    return shell("cd " + scratch.path() + "; ulimit -c 0; export TMPDIR=$PWD\n" +
                 "B=\"$T bench -r libitm\"\n" + text);
  }

  // ./program leaves a grandchild in a session of its own, waits for it to start, then does `then`.
  void write_program(const std::string& then) const {
    write_file(scratch.path() + "/program",
               "(setsid sh -c 'sleep 60 & echo $! >new; mv new id; wait' &)\n"
               "until [ -e id ]; do sleep .01; done\n" +
                   then + '\n');
  }

  // In the same script, since shell() ends all that is left of one.
  static constexpr char gone[] = "\n[ -s id ] && [ ! -e /proc/$(<id) ] && echo gone";

  size_t runs_in(const std::string& name) const {
    return read_results(scratch.path() + '/' + name).cases.at(0).samples.at("seconds").size();
  }

  const temporary_directory scratch;
};

TEST_F(BenchEnding, NoDescendantOutlivesARun) {
  write_program("");
  EXPECT_EQ(script(std::string("$B --repeats 1 -- sh program >&2") + gone).output, "gone\n");
}

TEST_F(BenchEnding, NoDescendantOutlivesATimeout) {
  write_program("sleep 60");
  EXPECT_EQ(script(std::string("$B --timeout 2 -- sh program >&2") + gone).output, "gone\n");
}

TEST_F(BenchEnding, NoDescendantOutlivesAKillOfTheWholeGroup) {
  write_program("sleep 60");
  EXPECT_EQ(script(std::string(R"(set -m; $B -- sh program &
      until [ -e id ]; do sleep .01; done; kill -9 -$!
      for i in {1..1000}; do [ -e /proc/$(<id) ] && sleep .01; done)") +
                   gone)
                .output,
            "gone\n");
}

TEST_F(BenchEnding, AChildFromBeforeTheExecIsSpared) {
  EXPECT_TRUE(script("(sleep 60 & echo $! >id; exec $B -- true); kill $(<id)").succeeded());
}

TEST_F(BenchEnding, AnySignalKeepsTheResultsAndEndsTheDescendants) {
  for (const int signal : {SIGINT, SIGQUIT, SIGHUP, SIGUSR1, SIGALRM, SIGXCPU, SIGRTMIN + 1}) {
    write_program(fmt::format("kill -{} $(cat bench); sleep 60", signal));
    const outcome result = script(std::string(R"(rm -f id ran saved
        (echo $BASHPID >bench; exec env --default-signal $B --save saved -- \
           sh -c '[ ! -e ran ] || . ./program; : >ran' >&2); echo $?)") +
                                  gone);
    EXPECT_EQ(result.output, fmt::format("{}\ngone\n", 128 + signal));
    EXPECT_EQ(runs_in("saved"), 1U) << signal;
  }
}

// Descriptor 3 is then a pipe without a reader.
constexpr char broken_pipe[] = "mkfifo pipe; exec 4<>pipe 3>pipe 4<&-; ";

TEST_F(BenchEnding, AClosedPipeCostsNoRun) {
  script(std::string(broken_pipe) + "$B --columns wrong --save saved -- true >&3 2>&3");
  EXPECT_EQ(runs_in("saved"), 3U);
}

TEST_F(BenchEnding, ResultsThatReachNobodyGoToASpareFile) {
  for (const char* call :
       {"$B -- true >&3", "$B -- true >/dev/full", "mkdir d; $B --save d/saved -- rm -rf d"}) {
    const outcome result = script(std::string(broken_pipe) + call + " || mv tmsched-*.json spare");
    EXPECT_TRUE(mentions(result.errors, "kept in " + scratch.path()));
    EXPECT_EQ(runs_in("spare"), 3U);
    script("rm spare pipe");
  }
}

TEST_F(BenchEnding, AProgramThatVanishesLeavesItsEarlierRuns) {
  EXPECT_EQ(script("cp /bin/rm once; $B --save saved -- ./once once").exit_code, 1);
  EXPECT_EQ(runs_in("saved"), 1U);
}

TEST_F(BenchEnding, TheProgramKeepsMaskAndDispositions) {
  const outcome result = script(R"(show='grep -E ^Sig(Blk|Ign) /proc/self/status'
      for action in - ''; do
        trap "$action" PIPE; $show >>plain
        $B --repeats 1 -- bash -c 'exec $0 >>measured' "$show"
      done; cmp plain measured)");
  EXPECT_TRUE(result.succeeded()) << result.output;
}

TEST_F(BenchEnding, WorksWithStandardDescriptorsClosed) {
  for (const std::string closed : {"<&-", ">&-", "2>&-", "<&- >&- 2>&-"}) {
    EXPECT_TRUE(script("rm -f saved; $T bench -w bank -t 1 --seconds .01 --save saved " + closed)
                    .succeeded())
        << closed;
    EXPECT_EQ(runs_in("saved"), 3U) << closed;
    // The program of `run` finds the same ones closed.
    EXPECT_TRUE(script(fmt::format(R"(
        probe='for n in 0 1 2; do [ -e /proc/$$/fd/$n ] && open=$open$n; done; echo $open >$0'
        sh -c "$probe" plain {0} && $T run --stats -- sh -c "$probe" under {0} && cmp plain under)",
                                   closed))
                    .succeeded())
        << closed;
  }
  EXPECT_TRUE(mentions(script("$T list workload <&- 2>&-").output, "bank"));
  EXPECT_EQ(script("$T list >&-").exit_code, 1);
}

}  // namespace
}  // namespace tmsched::tools

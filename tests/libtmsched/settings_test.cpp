// SPDX-License-Identifier: MIT

#include <gtest/gtest.h>
#include <tmsched/tmsched.h>

#include <cerrno>
#include <cstdlib>

#include "libtmsched/kernel/client.hpp"
#include "libtmsched/runtime.hpp"

namespace tmsched {
namespace {

using ::testing::ExitedWithCode;

// Runs `body` in a process whose runtime has not started, and expects it to return true.
#define EXPECT_IN_NEW_PROCESS(body)               \
  GTEST_FLAG_SET(death_test_style, "threadsafe"); \
  EXPECT_EXIT(_exit((body)() ? 0 : 1), ExitedWithCode(0), "")

bool contains(const std::string& text, const char* part) {
  return text.find(part) != std::string::npos;
}

std::string chosen_for(const char* text) {
  std::string error;
  const std::optional<selection> chosen = selection::parse(policy::kinds(), text, error);
  return chosen ? chosen->text() : "error: " + error;
}

TEST(Settings, CaseBlanksAndUnderscoresDoNotMatter) {
  EXPECT_EQ(chosen_for("  ATS : Threshold = 0.5 \r\n"), chosen_for("ats:threshold=0.5"));
  EXPECT_EQ(chosen_for("Auto:Quantum_US=100"), chosen_for("auto:quantum-us=100"));
  EXPECT_PRED2(contains, chosen_for("ats:threshold=0.5"), "threshold=0.5");
  EXPECT_NE(chosen_for("ats:threshold=0.5"), chosen_for("ats"));
}

TEST(Settings, EmptyMeansTheDefault) {
  EXPECT_EQ(chosen_for(""), chosen_for("auto"));
  EXPECT_EQ(chosen_for(" \t"), chosen_for("auto"));
}

TEST(Settings, AnErrorNamesWhatWouldBeRight) {
  EXPECT_PRED2(contains, chosen_for("fastest"), "none, ");
  EXPECT_PRED2(contains, chosen_for("ats:beta=1"), "alpha");
  for (const char* wrong : {"ats:alpha=2", "ats:alpha=nan", "ats:alpha=0.5x", "ats:alpha",
                            "auto:quantum-us=1.5", "auto:plan=best", "none:threads=1"}) {
    EXPECT_PRED2(contains, chosen_for(wrong), "error") << wrong;
  }
}

TEST(Settings, AWrongVariableStopsTheProgramBeforeItsFirstSection) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  for (const setting& each : all_settings()) {
    EXPECT_EXIT((setenv(each.variable, "bogus", 1), tmsched_section_enter()), ExitedWithCode(2),
                std::string(each.variable) + ".*choices");
  }
}

TEST(Settings, AttachReturnsTheErrorAndCanBeTriedAgain) {
  EXPECT_IN_NEW_PROCESS([] {
    setenv("TMSCHED_WAIT", "bogus", 1);
    const bool refused =
        tmsched_thread_attach() == -EINVAL && contains(tmsched_error(), "TMSCHED_WAIT");
    return refused && tmsched_configure("wait", "spin") == 0 && tmsched_thread_attach() == 0;
  });
}

TEST(Settings, TheApiOverridesTheEnvironmentUntilAThreadAttaches) {
  EXPECT_IN_NEW_PROCESS([] {
    setenv("TMSCHED_SCHEDULER", "ats", 1);
    setenv("TMSCHED_CPUS", " 7 ", 1);
    return tmsched_configure("Scheduler", "none") == 0 && tmsched_thread_attach() == 0 &&
           runtime::chosen().scheduler.name() == "none" && runtime::chosen().cpus == 7 &&
           tmsched_configure("scheduler", "ats") == -EBUSY;
  });
}

TEST(Settings, TheApiRefusesWrongNamesAndValues) {
  EXPECT_EQ(tmsched_configure("speed", "high"), -EINVAL);
  EXPECT_PRED2(contains, tmsched_error(), "scheduler, cm, wait");
  EXPECT_EQ(tmsched_configure("cpus", "0"), -EINVAL);
  EXPECT_EQ(tmsched_configure(nullptr, "auto"), -EINVAL);
}

TEST(Settings, RequireSucceedsExactlyWithTheModule) {
  EXPECT_IN_NEW_PROCESS([] {
    return tmsched_configure("kernel", "require") == 0 &&
           tmsched_thread_attach() == (kernel::connect().present ? 0 : -ENODEV);
  });
}

}  // namespace
}  // namespace tmsched

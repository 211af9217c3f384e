// SPDX-License-Identifier: MIT
// The parts of `calibrate` and `govern`. tests/guest/energy runs the commands in a guest.
#include <gtest/gtest.h>
#include <linux/perf_event.h>
#include <tmsched/tmsched.h>
#include <unistd.h>

#include <csignal>

#include "libtmsched/platform/attribute.hpp"
#include "tests/support/fake_cpufreq.hpp"
#include "tools/power/counters.hpp"
#include "tools/power/frequency_control.hpp"
#include "tools/power/loops.hpp"
#include "tools/power/profile_file.hpp"
#include "tools/power/signals.hpp"

namespace tmsched::tools {
namespace {

using testing::fake_policy;

template <class Action>
std::string error_of(Action action) {
  try {
    action();
  } catch (const std::runtime_error& error) {
    return error.what();
  }
  return "no error";
}

#define EXPECT_MENTIONS(text, part) EXPECT_PRED_FORMAT2(::testing::IsSubstring, part, text)

std::string replaced(std::string text, const std::string& old, const std::string& with) {
  for (size_t at = 0; (at = text.find(old, at)) != text.npos; at += with.size()) {
    text.replace(at, old.size(), with);
  }
  return text;
}

class Profile : public ::testing::Test {
 protected:
  power::profile read(const std::string& text) {
    return read_profile(files_.write("profile.json", text), "Chip \"9\"");
  }
  std::string error(const std::string& text) {
    return error_of([&] { read(text); });
  }

  testing::scratch_directory files_;
  const std::string text_ =
      profile_text({{{1000000, {10.5, 100}, {9, 50}}, {2000000, {30, 200}, {25, 55}}}, 1234},
                   "Chip \"9\"", "rapl");
};

TEST_F(Profile, ReadsTheSameWithAByteOrderMarkOrCrlf) {
  for (const std::string& text : {text_, "\xEF\xBB\xBF" + text_, replaced(text_, "\n", "\r\n")}) {
    EXPECT_EQ(profile_text(read(text), "Chip \"9\"", "rapl"), text_);
  }
}

TEST_F(Profile, DamageIsNamed) {
  for (size_t length = 0; length + 1 < text_.size(); length += 7) {
    EXPECT_MENTIONS(error(text_.substr(0, length)), "profile.json is not valid JSON");
  }
  const char* const cases[][3] = {
      {"\"version\": 1", "\"version\": 2", "format version 2"},
      {"tmsched-profile", "other", "is not a tmsched-profile file"},
      {"Chip", "Other chip", "is a profile of \"Other chip"},
      {"\"cpu\"", "\"cpus\"", "\"cpu\" must be a text"},
      {"\"points\"", "\"dots\"", "\"points\" must be a list"},
      {"\"points\": [", "\"points\": [7,", "\"khz\" of point 1 must be a positive number"},
      {"2000000", "1000000", "\"khz\" of point 2 must be higher"},
      {"2000000", "2000000.5", "must be a whole number"},
      {"10.5", "\"10,5\"", "\"compute_watts\" of point 1 must be a positive number, not \"10,5\""},
      {"55.0", "0", "\"memory_rate\" of point 2 must be a positive number"},
      {"1234.0", "-1", "\"miss_floor\" must be"}};
  for (const auto& [old, with, complaint] : cases) {
    EXPECT_MENTIONS(error(replaced(text_, old, with)), complaint);
  }
  EXPECT_MENTIONS(error_of([&] { read_profile(files_.path() + "/none", ""); }),
                  "tmsched calibrate");
}

class FrequencyControl : public ::testing::Test {
 protected:
  FrequencyControl() {
    fake_policy{"0", "userspace"}.write(sys_, "policy0");
    fake_policy{"1", "tmsched"}.write(sys_, "policy1");
    sys_.write("policy1/scaling_min_freq", "2000000\n");
    original_ = settings();
  }

  std::string settings() const {
    std::string all;
    for (const char* policy : {"/policy0", "/policy1"}) {
      for (const char* file : {"/scaling_governor", "/scaling_max_freq"}) {
        all += platform::read_attribute(sys_.path() + policy + file).value_or("?") + " ";
      }
    }
    return all;
  }

  frequency_control take() { return frequency_control(sys_.path(), state_.path()); }

  void slow_down_and_raise(int signal_number) {
    frequency_control control = take();
    control.set(1000000);
    raise(signal_number);
  }

  testing::scratch_directory sys_;
  testing::scratch_directory state_;
  std::string original_;
};

TEST_F(FrequencyControl, KeepsWithinTheLimitsAndRestoresThem) {
  {
    frequency_control control = take();
    EXPECT_EQ(control.frequencies(), (std::vector<uint64_t>{1000000, 2000000, 3000000}));
    control.set(1000000);
    EXPECT_EQ(settings(), "performance 1000000 tmsched 2000000 ");
    EXPECT_MENTIONS(error_of([&] { take(); }), "is running");
    control.set(3400000);
    EXPECT_EQ(settings(), "performance 3000000 tmsched 3000000 ");
  }
  EXPECT_EQ(settings(), original_);
  EXPECT_NE(access((state_.path() + "/frequency.json").c_str(), F_OK), 0);
}

TEST_F(FrequencyControl, WorksWithoutGovernorsOrATable) {
  const testing::scratch_directory sys;
  EXPECT_MENTIONS(error_of([&] { frequency_control(sys.path(), state_.path()); }),
                  "no cpufreq driver");
  fake_policy{"0", "powersave", true}.write(sys, "policy0");
  frequency_control control(sys.path(), state_.path());
  EXPECT_EQ(control.frequencies().size(), 12U);
  EXPECT_EQ(control.frequencies().back(), 3000000U);
  control.set(control.frequencies().front());
  EXPECT_EQ(sys.read("policy0/scaling_max_freq"), "1000000");
  EXPECT_EQ(sys.read("policy0/scaling_governor"), "powersave\n");
}

TEST_F(FrequencyControl, TheHighestFrequencyIsNotLeftAsALimit) {
  sys_.write("policy0/scaling_max_freq", "3400000\n");
  take().set(1000000);
  EXPECT_EQ(sys_.read("policy0/scaling_max_freq"), "2147483647");
}

TEST_F(FrequencyControl, TheGovernorsTunablesComeBackAlsoAfterAKill) {
  const char* const tunables[] = {"policy2/schedutil/rate_limit_us", "ondemand/up_threshold"};
  fake_policy{"2", "schedutil"}.write(sys_, "policy2");
  fake_policy{"3", "ondemand"}.write(sys_, "policy3");
  const auto set_all = [&](const char* value) {
    for (const char* tunable : tunables) sys_.write(tunable, value);
  };
  set_all("77");
  {
    const frequency_control control = take();
    set_all("1");
  }
  for (const char* tunable : tunables) EXPECT_EQ(sys_.read(tunable), "77");
  EXPECT_EXIT(slow_down_and_raise(SIGKILL), ::testing::KilledBySignal(SIGKILL), "");
  set_all("1");
  take();
  for (const char* tunable : tunables) EXPECT_EQ(sys_.read(tunable), "77");
}

TEST_F(FrequencyControl, RestoresOnEverySignalThatItCanCatch) {
  for (const int fatal : {SIGUSR1, SIGALRM, SIGRTMAX}) {
    EXPECT_EXIT(slow_down_and_raise(fatal), ::testing::KilledBySignal(fatal), "");
    EXPECT_EQ(settings(), original_) << fatal;
  }
  for (const int polite : {SIGINT, SIGTERM}) {
    EXPECT_EXIT((slow_down_and_raise(polite), _exit(sleep_unless_stopped(100) ? 1 : 0)),
                ::testing::ExitedWithCode(0), "");
    EXPECT_EQ(settings(), original_) << polite;
  }
}

TEST_F(FrequencyControl, TheNextStartRepairsAfterAKill) {
  EXPECT_EXIT(slow_down_and_raise(SIGKILL), ::testing::KilledBySignal(SIGKILL), "");
  ASSERT_NE(settings(), original_);
  EXPECT_EQ(take().frequencies().back(), 3000000U);
  EXPECT_EQ(settings(), original_);
}

TEST_F(FrequencyControl, ADamagedJournalIsNeitherFollowedNorLost) {
  const std::string other = state_.write("other", "kept");
  const std::string header = R"({"format": "tmsched-frequency-settings", "version": 1, )";
  for (const std::string& journal :
       {header, header + R"("settings": {")" + other + R"(": "1"}})"}) {
    state_.write("frequency.json", journal);
    EXPECT_MENTIONS(error_of([&] { take(); }), "cannot repair");
    EXPECT_EQ(state_.read("frequency.json"), journal);
  }
  EXPECT_EQ(state_.read("other"), "kept");
}

TEST(CommitCounter, CountsAProcessSinceTheLastTake) {
  const auto commit = [](int times) {
    for (int i = 0; i < times; ++i) {
      tmsched_before_begin(1);
      tmsched_after_commit();
    }
  };
  commit(3);
  commit_counter ours(static_cast<uint32_t>(getpid()));
  commit_counter all(0);
  EXPECT_EQ(ours.take() + all.take(), 0);
  commit(5);
  EXPECT_EQ(ours.take(), 5);
  EXPECT_GE(all.take(), 5);
  EXPECT_EQ(ours.take(), 0);
}

TEST(PerfCounter, AHybridCpuHasAnEventForEachKindOfCore) {
  const testing::scratch_directory pmus;
  pmus.write("cpu_core/type", "4\n");
  pmus.write("cpu_core/cpus", "0-7\n");
  pmus.write("uncore_imc_0/type", "17\n");
  EXPECT_TRUE(event_on_each_kind_of_core(3, pmus.path()).empty());
  pmus.write("cpu_atom/type", "10\n");
  pmus.write("cpu_atom/cpus", "8-15\n");
  EXPECT_EQ(event_on_each_kind_of_core(3, pmus.path()),
            (std::vector<uint64_t>{0xA'0000'0003, 0x4'0000'0003}));
}

TEST(PerfCounter, TimeOnAnotherKindOfCoreIsNotMadeUpFor) {
  using readings = std::vector<perf_reading>;
  EXPECT_EQ(scaled_count(readings{{0, 100, 0}, {50, 100, 100}}), 50);
  EXPECT_EQ(scaled_count(readings{{30, 100, 25}, {50, 100, 75}}), 80);
  EXPECT_EQ(scaled_count(readings{{30, 100, 25}, {10, 100, 25}}), 80);
  EXPECT_EQ(scaled_count(readings{{0, 100, 0}}), 0);
}

// A software event takes the same path as the hardware's, which virtual machines lack.
TEST(PerfCounter, CountsSinceTheLastTake) {
  perf_counter faults(PERF_TYPE_SOFTWARE, PERF_COUNT_SW_PAGE_FAULTS,
                      perf_counter::scope::this_thread);
  if (!faults.problem().empty()) GTEST_SKIP() << faults.problem();
  memory_loop chase(40 << 20);
  const double while_filling = faults.take();
  chase();
  EXPECT_GT(while_filling, 10);
  EXPECT_LT(faults.take(), while_filling);
  EXPECT_NE(perf_counter(UINT32_MAX / 2, 0, perf_counter::scope::machine).problem(), "");
}

}  // namespace
}  // namespace tmsched::tools

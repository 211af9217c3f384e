// SPDX-License-Identifier: MIT
#include "libtmsched/platform/power/energy.hpp"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cmath>

#include "libtmsched/platform/power/energy_meter.hpp"
#include "libtmsched/platform/random.hpp"
#include "tests/support/scratch_directory.hpp"

namespace tmsched::platform {
namespace {

constexpr uint64_t joule = 1'000'000;
constexpr uint64_t rapl_range = 262'143'328'850;

class EnergyMeter : public ::testing::Test {
 protected:
  void add(const std::string& zone, const std::string& name, uint64_t value) {
    sys_.write(zone + "/name", name + "\n");
    sys_.write(zone + "/max_energy_range_uj", std::to_string(rapl_range) + "\n");
    sys_.write(zone + "/energy_uj", "");
    set(zone, value);
  }

  // In place and at one width, since the meter keeps the file open and may read at any time.
  void set(const std::string& zone, uint64_t value) {
    std::string text = std::to_string(value);
    text.resize(20, ' ');
    const int file = open((sys_.path() + "/" + zone + "/energy_uj").c_str(), O_WRONLY);
    ASSERT_EQ(write(file, text.data(), text.size()), 20);
    close(file);
  }

  energy_zones find() { return find_energy_zones(sys_.path()); }

  testing::scratch_directory sys_;
};

TEST_F(EnergyMeter, OneCoreOfAmdIsNotTakenForAllCores) {
  add("class/powercap/intel-rapl:0", "package-0", 7);
  add("class/powercap/intel-rapl:0:0", "core", 7);
  const auto cores_on = [&](const std::string& vendor) {
    sys_.write("devices/system/cpu/modalias", "cpu:type:x86,ven" + vendor + "fam0019mod0001:\n");
    return energy_meter(find_energy_zones(sys_.path() + "/class/powercap"), false).total().core;
  };
  EXPECT_EQ(cores_on("0000"), 0);
  EXPECT_TRUE(std::isnan(cores_on("0002")));
  EXPECT_TRUE(std::isnan(cores_on("0009")));
}

TEST_F(EnergyMeter, CountsEachJouleOnceWhateverTheZoneNumbers) {
  const std::pair<const char*, const char*> zones[] = {
      {"intel-rapl:0", "package-1"},   {"intel-rapl:0:0", "dram"},
      {"intel-rapl:0:1", "core"},      {"intel-rapl:2", "package-0"},
      {"intel-rapl:2:0", "core"},      {"intel-rapl:2:1", "uncore"},
      {"intel-rapl:2:2", "dram"},      {"intel-rapl-mmio:0", "package-0"},
      {"intel-rapl-mmio:0:0", "dram"}, {"dtpm:0", "soc"}};
  sys_.write("intel-rapl/enabled", "1\n");

  for (const bool batched : {false, true}) {
    for (const auto& [zone, name] : zones) add(zone, name, 7);
    energy_meter meter(find(), batched);
    const uint64_t used[] = {40, 3, 30, 50, 20, 1, 4, 50, 4, 999};
    for (size_t i = 0; i < std::size(used); ++i) set(zones[i].first, 7 + used[i] * joule);
    ASSERT_TRUE(meter.sample()) << meter.problem();
    const tmsched_energy total = meter.total();
    EXPECT_DOUBLE_EQ(total.package, 90);
    EXPECT_DOUBLE_EQ(total.core, 50);
    EXPECT_DOUBLE_EQ(total.uncore, 1);
    EXPECT_DOUBLE_EQ(total.dram, 7);
    EXPECT_TRUE(std::isnan(total.psys));
    EXPECT_DOUBLE_EQ(total.joules, 97);
    EXPECT_DOUBLE_EQ(total.edp, 97 * total.seconds);
    EXPECT_DOUBLE_EQ(total.ed2p, 97 * total.seconds * total.seconds);
    EXPECT_STREQ(total.source, "intel-rapl");
  }
}

TEST_F(EnergyMeter, PsysCoversTheRestUnlessItShowsLess) {
  add("intel-rapl:0", "package-0", 0);
  add("intel-rapl:1", "psys", 0);
  energy_meter meter(find(), true);
  set("intel-rapl:0", 10 * joule);
  set("intel-rapl:1", 1 * joule);
  ASSERT_TRUE(meter.sample());
  EXPECT_DOUBLE_EQ(meter.total().joules, 10);
  set("intel-rapl:1", 16 * joule);
  ASSERT_TRUE(meter.sample());
  EXPECT_DOUBLE_EQ(meter.total().joules, 16);
}

TEST_F(EnergyMeter, DiesCountOnceIfTheyMirrorOneCounter) {
  add("intel-rapl:0", "package-0-die-0", 5000);
  add("intel-rapl:1", "package-0-die-1", 5000);
  add("intel-rapl:2", "package-1-die-0", 5000);
  EXPECT_EQ(find().zones.size(), 2U);
  set("intel-rapl:1", 9000);
  EXPECT_EQ(find().zones.size(), 3U);
}

TEST(EnergyCounter, AddsUpAcrossManyWraps) {
  const energy_zone zone{zone_kind::package, "package-0", "", 100 * joule, 100};
  random_bits random(7);
  uint64_t truth = 0, counted = 0;
  while (truth < 30 * zone.range_uj) {
    const uint64_t before = truth % zone.range_uj;
    truth += random.below(50 * joule);
    const counter_step step = step_between(zone, before, truth % zone.range_uj, 0.5);
    ASSERT_EQ(step.doubt, nullptr);
    counted += step.microjoules;
  }
  EXPECT_EQ(counted, truth);
  EXPECT_NE(step_between(zone, 1, 2, 1.0).doubt, nullptr) << "a whole wrap fits in the gap";
}

TEST_F(EnergyMeter, FollowsThreeWrapsInOneMeasurement) {
  add("intel-rapl:0", "package-0", 0);
  energy_meter meter(find(), true);
  for (int wrap = 0; wrap < 3; ++wrap) {
    for (const uint64_t value : {rapl_range - joule, joule}) {
      set("intel-rapl:0", value);
      ASSERT_TRUE(meter.sample()) << meter.problem();
    }
  }
  EXPECT_NEAR(meter.total().joules, 3e-6 * rapl_range + 1, 1e-6);
}

TEST_F(EnergyMeter, AResetMakesTheTotalInvalidForGood) {
  add("intel-rapl:0", "package-0", 5000 * joule);
  tmsched_meter* meter = nullptr;
  ASSERT_EQ(open_meter(sys_.path(), &meter), 0);
  tmsched_energy total{};
  for (const uint64_t value : {joule, 6000 * joule}) {
    set("intel-rapl:0", value);
    EXPECT_EQ(tmsched_meter_read(meter, &total, sizeof total), -ERANGE);
    EXPECT_STREQ(tmsched_error(), "the energy counter of package-0 was reset");
  }
  tmsched_meter_close(meter);
}

TEST_F(EnergyMeter, CountersThatStandStillAreNotZeroJoules) {
  add("intel-rapl:0", "package-0", 0);
  energy_meter meter(find(), false);
  usleep(300'000);
  EXPECT_FALSE(meter.sample());
  EXPECT_NE(meter.problem().find("stand still"), std::string::npos);
}

TEST_F(EnergyMeter, WithoutZonesItIsUnavailable) {
  tmsched_meter* meter = nullptr;
  EXPECT_EQ(open_meter(sys_.path(), &meter), -ENODEV);
  EXPECT_NE(std::string(tmsched_error()).find("no RAPL zone"), std::string::npos);
  add("intel-rapl:0", "package-0", 0);
  add("intel-rapl:1", "package-1", 0);
  sys_.write("intel-rapl:1/energy_uj", "");
  EXPECT_EQ(open_meter(sys_.path(), &meter), -ENODEV) << "half of the machine is no total";
  EXPECT_EQ(tmsched_meter_read(meter, nullptr, 0), -EINVAL);
  tmsched_meter_close(meter);
}

TEST_F(EnergyMeter, CountersForRootOnlyAreUnavailableWithTheReason) {
  add("intel-rapl:0", "package-0", 0);
  chmod(sys_.path().c_str(), 0755);
  chmod((sys_.path() + "/intel-rapl:0").c_str(), 0755);
  chmod((sys_.path() + "/intel-rapl:0/name").c_str(), 0644);
  chmod((sys_.path() + "/intel-rapl:0/energy_uj").c_str(), 0);
  const auto as_a_user = [&] {
    tmsched_meter* meter = nullptr;
    if (chdir(sys_.path().c_str()) != 0 || (geteuid() == 0 && setuid(65534) != 0)) _exit(1);
    const int error = open_meter(".", &meter);
    fputs(tmsched_error(), stderr);
    _exit(-error);
  };
  EXPECT_EXIT(as_a_user(), ::testing::ExitedWithCode(EACCES), "energy_uj is not readable");
}

TEST_F(EnergyMeter, FillsOnlyTheCallersSizeAndRefusesAForkedChild) {
  add("intel-rapl:0", "package-0", 0);
  tmsched_meter* meter = nullptr;
  ASSERT_EQ(open_meter(sys_.path(), &meter), 0);
  set("intel-rapl:0", 2 * joule);
  tmsched_energy total{};
  total.edp = -1;
  ASSERT_EQ(tmsched_meter_read(meter, &total, offsetof(tmsched_energy, edp)), 0);
  EXPECT_DOUBLE_EQ(total.joules, 2);
  EXPECT_EQ(total.edp, -1);

  const pid_t child = fork();
  if (child == 0) {
    const int error = tmsched_meter_read(meter, &total, sizeof total);
    tmsched_meter_close(meter);
    _exit(-error);
  }
  int status = 0;
  waitpid(child, &status, 0);
  EXPECT_EQ(WEXITSTATUS(status), EINVAL);
  tmsched_meter_close(meter);
}

}  // namespace
}  // namespace tmsched::platform

// SPDX-License-Identifier: MIT
#include <fmt/format.h>
#include <linux/perf_event.h>
#include <tmsched/energy.h>

#include <memory>

#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/function_ref.hpp"
#include "tools/command/command.hpp"
#include "tools/common/files.hpp"
#include "tools/common/table.hpp"
#include "tools/power/counters.hpp"
#include "tools/power/frequency_control.hpp"
#include "tools/power/loops.hpp"
#include "tools/power/profile_file.hpp"
#include "tools/power/signals.hpp"

namespace tmsched::tools {
namespace {

constexpr nanos settling_time = 50 * millisecond;  // for a new frequency to take hold
constexpr double miss_floor_share = 0.1;

class test_bench {
 public:
  explicit test_bench(double seconds) : length_(static_cast<nanos>(seconds * 1e9)) {
    tmsched_meter* meter = nullptr;
    if (tmsched_meter_open(&meter) != 0) {
      throw std::runtime_error(std::string("energy is unavailable: ") + tmsched_error());
    }
    meter_.reset(meter);
  }

  power::loop_result measure(function_ref<void> loop) {
    repeat(loop, settling_time);
    misses_.take();
    const tmsched_energy before = energy();
    const double rounds = repeat(loop, length_);
    const tmsched_energy after = energy();
    const double seconds = after.seconds - before.seconds;
    last_miss_rate = misses_.take() / seconds;
    if (after.joules <= before.joules) {
      throw std::runtime_error("the energy counters did not move; try a longer --seconds");
    }
    return {(after.joules - before.joules) / seconds, rounds / seconds};
  }

  tmsched_energy energy() const {
    tmsched_energy total;
    if (tmsched_meter_read(meter_.get(), &total, sizeof total) != 0) {
      throw std::runtime_error(std::string("the measurement is invalid: ") + tmsched_error());
    }
    return total;
  }

  double last_miss_rate = 0;  // 0 without hardware counters

 private:
  static double repeat(function_ref<void> loop, nanos length) {
    double rounds = 0;
    const nanos end = now() + length;
    do {
      if (asked_to_stop()) throw std::runtime_error("interrupted; no profile was written");
      loop();
      rounds += loop_rounds;
    } while (now() < end);
    return rounds;
  }

  const nanos length_;
  std::unique_ptr<tmsched_meter, void (*)(tmsched_meter*)> meter_{nullptr, tmsched_meter_close};
  perf_counter misses_{PERF_TYPE_HARDWARE, PERF_COUNT_HW_CACHE_MISSES,
                       perf_counter::scope::this_thread};
};

power::profile measure_all(frequency_control& control, test_bench& bench, size_t memory_bytes) {
  memory_loop chase(memory_bytes);
  power::profile measured;
  for (const uint64_t khz : control.frequencies()) {
    control.set(khz);
    const power::loop_result compute = bench.measure([] { compute_loop(); });
    measured.points.push_back({khz, compute, bench.measure([&] { chase(); })});
  }
  measured.miss_floor = miss_floor_share * bench.last_miss_rate;  // at the highest frequency
  return measured;
}

void print_summary(const power::profile& measured, const std::string& meter) {
  table_rows rows = {{"MHz", "compute W", "rounds/s", "memory W", "rounds/s"}};
  for (const power::operating_point& point : measured.points) {
    rows.push_back({std::to_string(point.khz / 1000), fmt::format("{:.2f}", point.compute.watts),
                    scaled(point.compute.rate), fmt::format("{:.2f}", point.memory.watts),
                    scaled(point.memory.rate)});
  }
  fmt::print("{}\nmeter: {}\n", format_table(rows, 0), printable(meter));
  int exponent = 0;
  for (const char* name : {"e", "ed", "ed2"}) {
    const auto range = power::useful_range(measured, static_cast<power::objective>(exponent++));
    fmt::print("objective {}: {} MHz for memory-bound work, {} MHz for compute-bound\n", name,
               measured.points[range.low].khz / 1000, measured.points[range.high].khz / 1000);
  }
}

int calibrate(const arguments& given) {
  const double seconds = given.number("--seconds", 0.01, 60);
  const auto megabytes = static_cast<size_t>(given.integer("--memory", 1, 65536));
  const std::string& path = given.text("--profile");

  power::profile measured;
  std::string meter;
  {
    frequency_control control;
    test_bench bench(seconds);
    if (!given.has("--profile")) make_directories(parent_of(path));
    check_writable(path);
    measured = measure_all(control, bench, megabytes << 20);
    meter = bench.energy().source;
  }
  const std::string text = profile_text(measured, cpu_name(), meter);
  write_file(path, text);
  if (given.has("--json")) {
    fmt::print("{}", text);
  } else {
    print_summary(measured, meter);
    fmt::print("wrote {}\n", printable(path));
  }
  return 0;
}

constexpr option calibrate_options[] = {
    {"--profile", "FILE", "where to write the profile", default_profile},
    {"--seconds", "SECONDS", "length of each loop at each frequency", "1"},
    {"--memory", "MIB", "size of the memory-bound loop; several times the last-level cache", "256"},
    {"--json", nullptr, "print the profile instead of a table"},
};

}  // namespace

extern const command calibrate_command{
    "calibrate", "measure power and speed at each frequency, for govern", calibrate_options,
    calibrate,
    "Runs a compute-bound and a memory-bound loop at each frequency, and restores the settings.\n"
    "Needs root, a cpufreq driver, an energy meter and an otherwise idle machine."};

}  // namespace tmsched::tools

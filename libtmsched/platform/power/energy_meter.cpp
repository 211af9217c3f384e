// SPDX-License-Identifier: MIT
#include "libtmsched/platform/power/energy_meter.hpp"

#include <algorithm>
#include <cmath>

namespace tmsched::platform {
namespace {

constexpr double counter_tick_seconds = 0.002;       // RAPL moves about once a millisecond
constexpr double longest_standstill_seconds = 0.25;  // then the counters count as dead; our choice

// Goes on during a suspend, which may reset the counters.
double boot_seconds() {
  timespec time;
  clock_gettime(CLOCK_BOOTTIME, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

}  // namespace

counter_step step_between(const energy_zone& zone, uint64_t before, uint64_t after,
                          double seconds) {
  const double most_uj = 1e6 * zone.ceiling_watts * (seconds + counter_tick_seconds);
  if (most_uj >= static_cast<double>(zone.range_uj)) {
    return {0, "was not read for so long that it may have wrapped unseen"};
  }
  if (after >= before) return {after - before};
  const uint64_t across_wrap = zone.range_uj - std::min(before, zone.range_uj) + after;
  if (static_cast<double>(across_wrap) > most_uj) return {0, "was reset"};
  return {across_wrap};
}

energy_meter::energy_meter(energy_zones found, bool batched)
    : found_(std::move(found)),
      files_(found_.zones, batched),
      last_read_began_(boot_seconds()),
      last_values_(files_.read()),
      last_read_ended_(boot_seconds()),
      started_(last_read_ended_),
      used_uj_(found_.zones.size()) {}

nanos energy_meter::sampling_period() const {
  constexpr double samples_per_wrap = 8;  // at a zone's highest power; our choice
  double period = 1;  // seconds; the shorter, the better a reset can be told from a wrap
  for (const energy_zone& zone : found_.zones) {
    period = std::min(
        period, 1e-6 * static_cast<double>(zone.range_uj) / zone.ceiling_watts / samples_per_wrap);
  }
  return std::max(millisecond, static_cast<nanos>(period * 1e9));
}

bool energy_meter::sample() {
  const double began = boot_seconds();
  std::vector<std::optional<uint64_t>> values = files_.read();
  last_read_ended_ = boot_seconds();
  for (size_t i = 0; i < values.size(); ++i) {
    const energy_zone& zone = found_.zones[i];
    const counter_step step =
        last_values_[i] && values[i]
            ? step_between(zone, *last_values_[i], *values[i], last_read_ended_ - last_read_began_)
            : counter_step{0, "could not be read"};
    used_uj_[i] += step.microjoules;
    if (step.doubt != nullptr && problem_.empty()) {
      problem_ = "the energy counter of " + zone.name + " " + step.doubt;
    }
  }
  last_values_ = std::move(values);
  last_read_began_ = began;

  const tmsched_energy so_far = total();
  if (so_far.joules == 0 && so_far.seconds > longest_standstill_seconds && problem_.empty()) {
    problem_ = "the energy counters stand still, as they do in some virtual machines";
  }
  return problem_.empty();
}

tmsched_energy energy_meter::total() const {
  tmsched_energy sum{};
  double* const by_kind[zone_kinds] = {&sum.package, &sum.core, &sum.uncore, &sum.dram, &sum.psys};
  for (double* joules : by_kind) *joules = NAN;
  for (size_t i = 0; i < used_uj_.size(); ++i) {
    double& joules = *by_kind[static_cast<size_t>(found_.zones[i].kind)];
    joules = std::fmax(joules, 0) + 1e-6 * static_cast<double>(used_uj_[i]);
  }
  // fmax passes over NaN. Some boards do not wire psys up, and it then shows less than it covers.
  sum.joules = std::fmax(sum.psys, std::fmax(sum.package, 0) + std::fmax(sum.dram, 0));
  sum.seconds = last_read_ended_ - started_;
  sum.edp = sum.joules * sum.seconds;
  sum.ed2p = sum.edp * sum.seconds;
  found_.source.copy(sum.source, sizeof sum.source - 1);
  return sum;
}

void energy_meter::restart() {
  std::fill(used_uj_.begin(), used_uj_.end(), 0);
  started_ = last_read_ended_;
  problem_.clear();
}

}  // namespace tmsched::platform

// SPDX-License-Identifier: MIT
// The public meter: an energy_meter, and a thread that samples it.
#include "libtmsched/platform/power/energy.hpp"

#include <pthread.h>

#include <algorithm>
#include <csignal>
#include <cstring>
#include <mutex>

#include "libtmsched/platform/futex.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/mutex.hpp"
#include "libtmsched/platform/power/energy_meter.hpp"
#include "libtmsched/platform/process/cancellation_blocker.hpp"

using namespace tmsched;

struct tmsched_meter {
  explicit tmsched_meter(platform::energy_zones found) : counters(std::move(found), true) {}

  platform::mutex mutex;  // guards `counters`
  platform::energy_meter counters;
  const nanos period = counters.sampling_period();
  const pid_t owner = getpid();
  pthread_t sampler{};
  std::atomic<uint32_t> closing{0};
};

namespace {

void* sample_until_closed(void* argument) {
  tmsched_meter& meter = *static_cast<tmsched_meter*>(argument);
  pthread_setname_np(pthread_self(), "tmsched-meter");
  for (;;) {
    platform::futex_wait(meter.closing, 0, now() + meter.period);
    if (meter.closing.load() != 0) return nullptr;
    const std::lock_guard hold(meter.mutex);
    meter.counters.sample();
  }
}

// The program's signals must not be delivered to the meter's thread.
int start_sampler(tmsched_meter& meter) {
  sigset_t all, before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  const int error = pthread_create(&meter.sampler, nullptr, sample_until_closed, &meter);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return error;
}

}  // namespace

int platform::open_meter(const std::string& directory, tmsched_meter** meter) {
  *meter = nullptr;
  energy_zones found = find_energy_zones(directory);
  if (found.error != 0) return fail(found.error, found.reason);
  auto opened = std::make_unique<tmsched_meter>(std::move(found));
  if (const int error = start_sampler(*opened)) {
    return fail(error, std::string("cannot start the energy meter's thread: ") + strerror(error));
  }
  *meter = opened.release();
  return 0;
}

int tmsched_meter_open(tmsched_meter** meter) {
  if (meter == nullptr) return fail(EINVAL, "tmsched_meter_open needs a place for the meter");
  return platform::open_meter(platform::powercap_directory, meter);
}

int tmsched_meter_read(tmsched_meter* meter, tmsched_energy* energy, size_t size) {
  if (meter == nullptr || energy == nullptr) {
    return fail(EINVAL, "tmsched_meter_read needs an open meter and a place for the result");
  }
  if (meter->owner != getpid()) return fail(EINVAL, "the meter was opened before a fork");
  const std::lock_guard hold(meter->mutex);
  if (!meter->counters.sample()) return fail(ERANGE, meter->counters.problem());
  const tmsched_energy total = meter->counters.total();
  memset(energy, 0, size);
  memcpy(energy, &total, std::min(size, sizeof total));
  return 0;
}

void tmsched_meter_close(tmsched_meter* meter) {
  // A forked child has no sampler, and may have copied the meter in the middle of a sample.
  if (meter == nullptr || meter->owner != getpid()) return;
  meter->closing.store(1);
  platform::futex_wake(meter->closing);
  const platform::cancellation_blocker blocker;
  pthread_join(meter->sampler, nullptr);
  delete meter;
}

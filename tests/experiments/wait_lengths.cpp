// SPDX-License-Identifier: MIT
// Usage: wait_lengths [MICROSECONDS|mixed]...
// What a wait of each length costs, in the way that TMSCHED_WAIT names. In each round an owner on
// CPU 0 stays busy for that long and releases a waiter on CPU 1, which does a fixed piece of work.
// The next round starts when that is done, so a late waiter keeps both cores waiting.
//
// Prints a line for each batch of rounds: the length, and for one round its time and its delay in
// microseconds and the cores' energy in microjoules. Without arguments it times work alone.
#include <sched.h>
#include <tmsched/energy.h>
#include <tmsched/tmsched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>
#include <string>
#include <thread>
#include <vector>

namespace {

constexpr int batches = 3;
constexpr int warm_up_rounds = 8;
constexpr int fewest_rounds = 16;
constexpr double batch_us = 8'000;
constexpr int reply_steps = 10'000;  // outlasts a change of frequency

std::atomic<tmsched_id> waiter_id{0};
std::atomic<long> released{0}, answered{0};
std::atomic<bool> finished{false};

[[noreturn]] void give_up(const char* why) {
  std::fprintf(stderr, "wait_lengths: %s\n", why);
  std::_Exit(1);
}

double now_us() {
  const auto time = std::chrono::steady_clock::now().time_since_epoch();
  return std::chrono::duration<double, std::micro>(time).count();
}

[[gnu::noinline]] void work(int steps) {
  for (int step = 0; step < steps; ++step) asm volatile("");
}

double time_work(int steps) {
  const double start = now_us();
  work(steps);
  return now_us() - start;
}

// Under --icount the CPUs take turns on one clock, and a pause hands over to the other. That is
// slow to emulate, so it comes only every 0.3 us or so.
void let_other_cpu_run() {
  work(100);
#ifdef __x86_64__
  __builtin_ia32_pause();
#else
  asm volatile("yield");
#endif
}

void pin(int cpu) {
  cpu_set_t only{};
  CPU_SET(cpu, &only);
  if (sched_setaffinity(0, sizeof only, &only) != 0) give_up("it needs CPUs 0 and 1");
}

void answer_rounds(tmsched_id owner) {
  const tmsched_id self = tmsched_self();
  pin(1);
  waiter_id = self;
  const auto is_released = [](void*) -> int { return released > answered ? 1 : 0; };
  while (tmsched_wait_for(owner, is_released, nullptr, UINT64_MAX) == 0 && !finished) {
    work(reply_steps);
    ++answered;
  }
}

void play_round(double length_us) {
  for (const double end = now_us() + length_us; now_us() < end;) let_other_cpu_run();
  ++released;
  tmsched_wake(waiter_id);
  while (answered != released) let_other_cpu_run();
}

// Evenly over the logarithms, in a fixed random order.
std::vector<double> spread(size_t count, double shortest, double longest) {
  std::vector<double> lengths(count);
  for (size_t each = 0; each < count; ++each) {
    const double share = static_cast<double>(each) / static_cast<double>(count - 1);
    lengths[each] = shortest * std::pow(longest / shortest, share);
  }
  std::shuffle(lengths.begin(), lengths.end(), std::minstd_rand(count));
  return lengths;
}

std::vector<double> lengths_of(const std::string& name) {
  if (name != "mixed") {
    const double length = std::strtod(name.c_str(), nullptr);
    if (!(length >= 1)) give_up("a length is `mixed`, or at least 1 (microseconds)");
    // Within 2% of it, so that releases fall on every phase of the platform's stalls.
    return spread(std::max<size_t>(fewest_rounds, static_cast<size_t>(batch_us / length)),
                  length / 1.02, length * 1.02);
  }
  return spread(48, 10, 5'000);
}

double cores_uj(tmsched_meter* meter) {
  tmsched_energy used{};
  if (tmsched_meter_read(meter, &used, sizeof used) != 0) give_up(tmsched_error());
  return used.core * 1e6;
}

void measure(const std::string& name, tmsched_meter* meter, double reply_us) {
  const std::vector<double> lengths = lengths_of(name);
  const auto rounds = static_cast<double>(lengths.size());
  // The waiter and its idle states learn from the last waits.
  for (int round = 0; round < warm_up_rounds; ++round) play_round(lengths[0]);
  for (int batch = 0; batch < batches; ++batch) {
    const double start_uj = cores_uj(meter), start_us = now_us();
    double needed_us = 0;
    for (const double length : lengths) {
      play_round(length);
      needed_us += length + reply_us;
    }
    const double used_us = now_us() - start_us, used_uj = cores_uj(meter) - start_uj;
    std::printf("%s %.2f %.2f %.2f\n", name.c_str(), used_us / rounds,
                (used_us - needed_us) / rounds, used_uj / rounds);
  }
}

}  // namespace

int main(int count, char** arguments) {
  if (count == 1) {
    std::printf("%.1f\n", time_work(100 * reply_steps));
    return 0;
  }
  tmsched_meter* meter = nullptr;
  if (tmsched_check_module() != 0 || tmsched_meter_open(&meter) != 0) give_up(tmsched_error());
  const double reply_us = std::min(time_work(reply_steps), time_work(reply_steps));
  std::thread waiter(answer_rounds, tmsched_self());
  while (waiter_id == 0) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  pin(0);
  for (int each = 1; each < count; ++each) measure(arguments[each], meter, reply_us);
  finished = true;
  ++released;
  tmsched_wake(waiter_id);
  waiter.join();
  tmsched_meter_close(meter);
}

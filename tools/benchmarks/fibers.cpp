// SPDX-License-Identifier: MIT
// What fibers cost. TMSCHED_CPUS=1 puts them all on one worker, so that every yield is a switch.
#include <benchmark/benchmark.h>
#include <sys/resource.h>

#include <tmsched/luts.hpp>
#include <tmsched/stm.hpp>

namespace {

using steady = std::chrono::steady_clock;

// One iteration is one yield, with the given number of fibers taking turns.
void fiber_switch(benchmark::State& state) {
  const auto fibers = static_cast<unsigned>(state.range(0));
  const long yields_each = 1'000'000 / fibers;
  tmsched::luts::fibers team(fibers);
  while (state.KeepRunningBatch(yields_each * fibers)) {
    steady::time_point start;
    team.start([&] {
      if (tmsched::luts::barrier_wait()) start = steady::now();
      for (long round = 0; round < yields_each; ++round) tmsched_luts_yield();
      if (tmsched::luts::barrier_wait()) {
        state.SetIterationTime(std::chrono::duration<double>(steady::now() - start).count());
      }
    });
  }
}

// The process's peak of resident memory, with every fiber alive after a transaction.
void fiber_memory(benchmark::State& state) {
  tmsched::tvar<long> count{0};
  for ([[maybe_unused]] auto round : state) {
    tmsched::luts::run(static_cast<unsigned>(state.range(0)), [&] {
      tmsched::atomically([&](tmsched::tx& t) { t.store(count, t.load(count) + 1); });
      tmsched::luts::barrier_wait();
    });
  }
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  state.counters["peak_MiB"] = static_cast<double>(usage.ru_maxrss) / 1024;
}

BENCHMARK(fiber_switch)->Arg(2)->Arg(100)->Arg(10'000)->UseManualTime();
BENCHMARK(fiber_memory)->Arg(10'000)->Iterations(1)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace

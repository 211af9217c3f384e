// SPDX-License-Identifier: MIT
// What fibers cost. TMSCHED_CPUS=1 puts them all on one worker, so that every yield is a switch.
#include <benchmark/benchmark.h>
#include <sys/resource.h>

#include <cstdlib>
#include <ctime>
#include <string_view>
#include <tmsched/luts.hpp>
#include <tmsched/stm.hpp>

namespace {

// Unlike wall time, it leaves out what other programs take from the worker.
double worker_seconds() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

// One iteration is one yield, with the given number of fibers taking turns.
void fiber_switch(benchmark::State& state) {
  const char* const cpus = getenv("TMSCHED_CPUS");
  if (cpus == nullptr || std::string_view(cpus) != "1") {
    state.SkipWithError("it needs TMSCHED_CPUS=1");
    return;
  }
  const auto fibers = static_cast<unsigned>(state.range(0));
  const long yields_each = 1'000'000 / fibers;
  tmsched::luts::fibers team(fibers);
  while (state.KeepRunningBatch(yields_each * fibers)) {
    double start = 0;
    team.start([&] {
      if (tmsched::luts::barrier_wait()) start = worker_seconds();
      for (long round = 0; round < yields_each; ++round) tmsched_luts_yield();
      if (tmsched::luts::barrier_wait()) state.SetIterationTime(worker_seconds() - start);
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

BENCHMARK(fiber_switch)->Arg(2)->Arg(100)->Arg(1000)->Arg(10'000)->UseManualTime();
BENCHMARK(fiber_memory)->Arg(10'000)->Iterations(1)->UseRealTime()->Unit(benchmark::kMillisecond);

}  // namespace

// SPDX-License-Identifier: MIT
// What the smallest steps cost on one thread. Settings come from the environment:
// TMSCHED_SCHEDULER=none gives the speculative path, and the default runs alone.
#include <benchmark/benchmark.h>

#include <tmsched/stm.hpp>
#include <vector>

namespace {

// Each on a cache line of its own, so that no two share a lock.
struct alignas(64) cell {
  tmsched::tvar<long> value;
};

void report_cost_of_each(benchmark::State& state) {
  state.counters["each"] = {
      static_cast<double>(state.range(0)),
      benchmark::Counter::kIsIterationInvariantRate | benchmark::Counter::kInvert};
}

void empty_transaction(benchmark::State& state) {
  for ([[maybe_unused]] auto round : state) tmsched::atomically([](tmsched::tx&) {});
}

// With many accesses in a transaction, "each" is the cost of one more.
void load(benchmark::State& state) {
  const std::vector<cell> cells(state.range(0));
  for ([[maybe_unused]] auto round : state) {
    benchmark::DoNotOptimize(tmsched::atomically([&](tmsched::tx& t) {
      long sum = 0;
      for (const cell& each : cells) sum += t.load(each.value);
      return sum;
    }));
  }
  report_cost_of_each(state);
}

void store(benchmark::State& state) {
  std::vector<cell> cells(state.range(0));
  for ([[maybe_unused]] auto round : state) {
    tmsched::atomically([&](tmsched::tx& t) {
      for (cell& each : cells) t.store(each.value, 1);
    });
  }
  report_cost_of_each(state);
}

void section(benchmark::State& state) {
  for ([[maybe_unused]] auto round : state) {
    tmsched_section_enter();
    tmsched_section_leave();
  }
}

BENCHMARK(empty_transaction);
BENCHMARK(load)->Arg(1)->Arg(256);
BENCHMARK(store)->Arg(1)->Arg(256);
BENCHMARK(section);

}  // namespace

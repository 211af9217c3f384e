// SPDX-License-Identifier: MIT
// An OpenMP program whose critical section, barrier and taskwait are elided. The comments show
// what each line replaces.
//
//   g++ -std=c++20 -O2 -fopenmp openmp_elision.cpp $(pkg-config --cflags --libs tmsched)
#include <cstdio>
#include <tmsched/omp.hpp>

namespace omp = tmsched::omp;
using tmsched::tx;

constexpr long samples = 100000;
constexpr int bins = 1000;
long histogram[bins], total;

void add(tx& t, long& to, long amount) { t.store(&to, t.load(&to) + amount); }

long sum_of(tx& t, int first, int step) {
  long sum = 0;
  for (int bin = first; bin < bins; bin += step) sum += t.load(&histogram[bin]);
  return sum;
}

long fibonacci(int n) {
  if (n < 2) return n;
  long first = 0;
  omp::task_group tasks;
  // #pragma omp task shared(first)
  tasks.run([&] {
    tmsched::atomically([&, value = fibonacci(n - 1)](tx& t) { t.store(&first, value); });
  });
  const long second = fibonacci(n - 2);
  // #pragma omp taskwait
  return tasks.wait_and_run([&](tx& t) { return t.load(&first) + second; });
}

int main() {
  omp::barrier counted;
  long twentieth = 0;
#pragma omp parallel
  {
#pragma omp for nowait
    for (long sample = 0; sample < samples; ++sample) {
      // #pragma omp critical: threads that count into different bins no longer wait for each other.
      omp::critical([&](tx& t) { add(t, histogram[sample * sample % bins], 1); });
    }
    const int first = omp_get_thread_num(), step = omp_get_num_threads();
    // #pragma omp barrier: a thread that is early starts on its sum, and repeats it if need be.
    counted.arrive_and_run([&](tx& t) { add(t, total, sum_of(t, first, step)); });

#pragma omp single
    twentieth = fibonacci(20);
  }
  printf("%ld of %ld samples counted; fibonacci(20) is %ld\n", total, samples, twentieth);
  return total == samples && twentieth == 6765 ? 0 : 1;
}

// SPDX-License-Identifier: MIT
// Returns 4 if each of four threads has seen all of them arrive.
int count_threads(void) {
  int arrived = 0, saw_all = 0;
#pragma omp parallel num_threads(4)
  {
#pragma omp critical
    ++arrived;
#pragma omp barrier
#pragma omp task
#pragma omp critical
    saw_all += arrived == 4;
  }
#pragma omp barrier
  return saw_all;
}

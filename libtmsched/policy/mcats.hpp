// SPDX-License-Identifier: MIT
// The model of MCATS (Di Sanzo and others, 2020): a birth-death chain whose state k counts those
// of N threads that run a transaction or wait to. With a quota of m, j = min(k, m) of them run.
//
//   up from k:    (N - k) / t_ntc         t_ntc: the time between two transactions of a thread
//   down from k:  j / t_j                 t_j = u_j + w_j p_j / (1 - p_j)
//
// With j running, u_j is the time of an attempt that commits, w_j of one that aborts, and p_j the
// probability of an abort. All times are in nanoseconds.
#pragma once

#include <algorithm>
#include <cmath>
#include <span>

namespace tmsched::policy {

// The attempts that began with one number of transactions running, themselves included.
struct attempt_totals {
  double commits = 0, committed_time = 0;
  double aborts = 0, aborted_time = 0;

  bool observed() const { return commits + aborts != 0; }
  double abort_probability() const { return aborts / (commits + aborts); }
};

// p_k from p_x, if each other transaction is as likely to cause an abort. x is at least 2.
inline double extrapolate_aborts(double p_x, unsigned x, unsigned k) {
  return 1 - std::pow(1 - p_x, (k - 1.0) / (x - 1.0));
}

// Sets times[j - 1] to t_j, from seen[j - 1]. Where j was not observed, u and w are the means over
// those that were, and p comes from x, which was.
inline void estimate_times(std::span<const attempt_totals> seen, unsigned x,
                           std::span<double> times) {
  constexpr double likeliest_abort = 0.999;  // keeps t_j finite where every attempt aborted
  double u_sum = 0, u_count = 0, w_sum = 0, w_count = 0;
  for (const attempt_totals& each : seen) {
    if (each.commits != 0) u_sum += each.committed_time / each.commits, ++u_count;
    if (each.aborts != 0) w_sum += each.aborted_time / each.aborts, ++w_count;
  }
  const double mean_u = u_sum / std::max(u_count, 1.0), mean_w = w_sum / std::max(w_count, 1.0);
  const double p_x = seen[x - 1].abort_probability();
  for (unsigned j = 1; j <= times.size(); ++j) {
    const attempt_totals& at = seen[j - 1];
    const double u = at.commits != 0 ? at.committed_time / at.commits : mean_u;
    const double w = at.aborts != 0 ? at.aborted_time / at.aborts : mean_w;
    const double p = std::min(
        at.observed() ? at.abort_probability() : extrapolate_aborts(p_x, x, j), likeliest_abort);
    times[j - 1] = std::max(u + w * p / (1 - p), 1.0);
  }
}

// Commits per nanosecond: each state's rate down, weighted by the state's probability.
inline double predicted_throughput(std::span<const double> times, double t_ntc, unsigned threads,
                                   unsigned quota) {
  // Both are for the chain cut off at k. Normalizing at each state keeps the products in range.
  double q_k = 1, throughput = 0;
  for (unsigned k = 1; k <= threads; ++k) {
    const unsigned j = std::min(k, quota);
    const double down = j / times[j - 1];
    const double weight = q_k * (threads - k + 1) / (t_ntc * down);
    throughput = (throughput + weight * down) / (1 + weight);
    q_k = weight / (1 + weight);
  }
  return throughput;
}

// The quota with the highest predicted throughput, up to `threads` and the size of `seen`.
// `quota` is the one in force, from 1 to that size, and `times` is room of the same size.
inline unsigned best_quota(std::span<const attempt_totals> seen, double t_ntc, unsigned threads,
                           unsigned quota, std::span<double> times) {
  unsigned x = quota;
  while (x > 1 && !seen[x - 1].observed()) --x;
  // Transactions that ran alone say nothing of conflicts, so the next sample must allow some.
  if (x == 1) return std::max(quota, 2U);
  times = times.first(std::clamp<size_t>(threads, 1, seen.size()));
  estimate_times(seen, x, times);
  unsigned best = 1;
  double highest = 0;
  for (unsigned m = 1; m <= times.size(); ++m) {
    const double throughput = predicted_throughput(times, std::max(t_ntc, 1.0), threads, m);
    if (throughput >= highest) highest = throughput, best = m;
  }
  return best;
}

}  // namespace tmsched::policy

// SPDX-License-Identifier: MIT
#include "tools/worker/measure.hpp"

#include <dlfcn.h>
#include <tmsched/tmsched.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <deque>
#include <latch>
#include <system_error>
#include <thread>

#include "tools/common/counters.hpp"
#include "tools/common/energy.hpp"
#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

// Null unless the process runs on tmsched, which a -fgnu-tm worker learns only at run time.
template <class Function>
Function* in_runtime(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

// Threads that wait for one signal to start, so that creating and attaching them is not measured.
class team {
 public:
  team(workload& subject, unsigned size, uint64_t seed) : ready_(size) {
    const auto attach = in_runtime<decltype(tmsched_thread_attach)>("tmsched_thread_attach");
    for (unsigned i = 0; i < size; ++i) {
      worker& self = workers.emplace_back(i, (seed << 20) + i + 1, span_);
      try {
        threads_.emplace_back([this, attach, &subject, &self] {
          if (attach != nullptr) attach();  // if it fails, so does the first transaction
          ready_.count_down();
          gate_.wait();
          subject.run(self);
        });
      } catch (const std::system_error& error) {
        stop();
        start();
        join();
        throw std::system_error(error.code(), "cannot start thread " + std::to_string(i + 1));
      }
    }
    ready_.wait();
  }

  void start(uint64_t warm_up_ns = 0) {
    span_.started_ns = now_ns();
    span_.warm_up_ns = warm_up_ns;
    gate_.count_down();
  }
  void stop() { span_.stopped_ns = now_ns(); }
  void join() {
    for (std::thread& thread : threads_) thread.join();
  }

  std::deque<worker> workers;

 private:
  std::vector<std::thread> threads_;
  std::latch ready_;
  std::latch gate_{1};
  run_span span_;
};

// The process's totals so far; none if it does not run on tmsched.
figures runtime_counters() {
  const auto read = in_runtime<decltype(tmsched_process_counters)>("tmsched_process_counters");
  if (read == nullptr) return {};
  tmsched_counters now{};
  read(&now, sizeof now);
  return figures_of(now);
}

// Not getrusage(), whose figure is never below that of the process that started this one.
void add_peak_memory(figures& result) {
  const std::string kibibytes = proc_field("/proc/self/status", "VmHWM");
  if (!kibibytes.empty()) result["peak_bytes"] = std::stod(kibibytes) * 1024;
}

double cpu_seconds() {
  timespec used{};
  clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
  return static_cast<double>(used.tv_sec) + static_cast<double>(used.tv_nsec) / 1e9;
}

void add_figures_of(const std::deque<worker>& workers, figures& result) {
  histogram latency;
  double total = 0;
  uint64_t slowest = UINT64_MAX;
  uint64_t overdue = 0;
  uint64_t longest_ns = 0;
  for (const worker& each : workers) {
    latency.add(each.latency);
    total += static_cast<double>(each.operations);
    slowest = std::min(slowest, each.operations);
    overdue += each.overdue;
    longest_ns = std::max(longest_ns, each.longest_ns);
  }
  result["operations"] = total;
  result["throughput"] = total / result["seconds"];
  if (total > 0) result["fairness"] = static_cast<double>(slowest * workers.size()) / total;
  if (std::ranges::any_of(workers, &worker::clocked)) {
    result["overdue"] = static_cast<double>(overdue);
  }
  const auto longest = static_cast<double>(longest_ns);
  if (longest > 0 || !latency.empty()) result["longest"] = longest / 1e9;
  if (latency.empty()) return;
  for (const auto& [name, fraction] : {std::pair{"p50", 0.5}, {"p99", 0.99}, {"p999", 0.999}}) {
    // The middle of a bucket may lie above all that is in it.
    result[name] = std::min(latency.quantile(fraction), longest) / 1e9;
  }
}

}  // namespace

figures measure(workload& subject, unsigned threads, double seconds, uint64_t seed,
                const hogs& competitors) {
  figures result;
  const figures counters_before = runtime_counters();
  team crew(subject, subject.makes_its_threads() ? 1 : threads, seed);

  energy_meter meter;
  const uint64_t rounds_before = competitors.rounds();
  const double cpu_before = cpu_seconds();
  const std::chrono::duration<double> duration(seconds);
  const auto started = std::chrono::steady_clock::now();
  crew.start(static_cast<uint64_t>(seconds * 1e9 / 10));
  std::this_thread::sleep_until(started + duration);
  crew.stop();
  // This thread may wake late among many busy ones, so the time is measured, not assumed.
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - started;
  result["seconds"] = elapsed.count();
  result["cpu_seconds"] = cpu_seconds() - cpu_before;
  if (const uint64_t rounds = competitors.rounds()) {
    result["hog_throughput"] = static_cast<double>(rounds - rounds_before) / elapsed.count();
  }
  const std::optional<tmsched_energy> energy = meter.read();
  if (meter.invalid()) fprintf(stderr, "energy is %s\n", meter.status().c_str());
  crew.join();

  for (const auto& [name, value] : runtime_counters()) {
    result[name] = value - (counters_before.contains(name) ? counters_before.at(name) : 0);
  }
  add_abort_rate(result);
  add_peak_memory(result);
  add_figures_of(crew.workers, result);
  // A run has a fixed length, so energy compares only for a fixed amount of work.
  if (energy && result["operations"] > 0) add_energy(*energy, 1e6 / result["operations"], result);
  subject.verify(static_cast<uint64_t>(result["operations"]));
  subject.report(result);
  return result;
}

}  // namespace tmsched::tools

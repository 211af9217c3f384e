// SPDX-License-Identifier: MIT
// What a benchmark workload is. To add one: a file here, and its line in workloads.cpp.
#pragma once

#include <map>
#include <memory>
#include <span>
#include <string>

#include "tools/common/text.hpp"
#include "tools/worker/worker.hpp"

namespace tmsched::tools {

using figures = std::map<std::string, double>;

// A workload's defaults, overridden by what the user gave.
class parameters {
 public:
  parameters(std::string_view defaults, const specification& given, unsigned threads);

  const std::string& text(const std::string& key) const { return values_.at(key); }
  uint32_t number(const std::string& key, uint32_t least, uint32_t most) const;
  // The parameter `period`, which is given in microseconds.
  uint64_t period_ns() const { return uint64_t{1000} * number("period", 0, 60'000'000); }

  const unsigned threads;

 private:
  std::string name_;
  std::map<std::string, std::string> values_;
};

class workload {
 public:
  virtual ~workload() = default;
  // On every thread: calls self.repeat() with one operation, or serves `arrivals`.
  virtual void run(worker& self) = 0;
  // If so, run() is called on one thread only, and starts the others.
  virtual bool makes_its_threads() const { return false; }
  // After all threads have ended: checks the invariant with expect().
  virtual void verify(uint64_t operations) = 0;
  // Adds figures of the workload's own; tools/bench/metrics.cpp says which ones tables show.
  virtual void report(figures& /*result*/) {}
};

// Unless it holds, fails the run with "invariant broken: expected that <what>".
void expect(bool holds, const char* what);

struct workload_type {
  const char* defaults;  // name:key=value:key=value
  const char* summary;
  std::unique_ptr<workload> (*make)(const parameters&);
};

std::span<const workload_type> workload_types();
std::unique_ptr<workload> make_workload(const std::string& text, unsigned threads);

}  // namespace tmsched::tools

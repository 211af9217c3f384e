// SPDX-License-Identifier: MIT
#include "tools/observe/recording.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tools/common/files.hpp"
#include "tools/observe/summary.hpp"
#include "tools/observe/trace.hpp"

namespace tmsched::tools {

namespace record = observe::record;

namespace {

json costs_of(const outcome& program, energy_meter& meter) {
  const std::optional<tmsched_energy> used = meter.read();
  return {{"seconds", program.seconds},
          {"cpu_seconds", program.cpu_seconds},
          {"energy_meter", meter.status()},
          {"joules", used ? json(used->joules) : json()},
          {"edp", used ? json(used->edp) : json()},
          {"ed2p", used ? json(used->ed2p) : json()}};
}

}  // namespace

recording::recording(bool stats, std::string trace_path, size_t trace_events)
    : trace_path_(std::move(trace_path)), events_(trace_path_.empty() ? 0 : trace_events) {
  if (!stats && trace_path_.empty()) return;
  if (!trace_path_.empty()) check_writable(trace_path_);

  const size_t bytes = record::memory::bytes(events_);
  if (rlimit largest{}; getrlimit(RLIMIT_FSIZE, &largest) == 0 && largest.rlim_cur < bytes) {
    throw std::runtime_error(fmt::format(
        "--stats and --trace need a file size limit (ulimit -f) of {} MiB", (bytes >> 20) + 1));
  }
  descriptor_ = memfd_create("tmsched-record", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  // A report to a closed standard stream must not land in the record.
  if (descriptor_ >= 0 && descriptor_ <= STDERR_FILENO) {
    close(std::exchange(descriptor_, fcntl(descriptor_, F_DUPFD_CLOEXEC, STDERR_FILENO + 1)));
  }
  void* mapping = MAP_FAILED;
  if (descriptor_ >= 0 && ftruncate(descriptor_, static_cast<off_t>(bytes)) == 0 &&
      fcntl(descriptor_, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0) {
    mapping = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor_, 0);
  }
  if (mapping == MAP_FAILED) throw_errno("cannot set up memory for --stats and --trace");
  record_ = static_cast<record::memory*>(mapping);
  record_->magic = record::magic;
  record_->version = record::version;
  record_->event_capacity = events_;
  record_->start = now();
  names_ = std::make_unique<symbols>(record_->files);
  if (stats) meter_.emplace();
}

recording::~recording() {
  if (record_ == nullptr) return;
  munmap(record_, record::memory::bytes(events_));
  close(descriptor_);
}

// /proc/self, since /proc may be that of another pid namespace.
text_pairs recording::environment() const {
  if (record_ == nullptr) return {};
  const std::string self = real_path("/proc/self");
  if (self.empty()) throw std::runtime_error("--stats and --trace need /proc to be mounted");
  return {{record::variable, fmt::format("{}/fd/{}", self, descriptor_)}};
}

std::string recording::finish(const outcome& program) {
  if (meter_) costs_ = costs_of(program, *meter_);
  if (trace_path_.empty()) return "";
  const trace_totals totals = write_trace(*record_, events_, *names_, trace_path_);
  std::string line = fmt::format("wrote {} events to {}; {} merged into runs, {} dropped",
                                 totals.events, trace_path_, totals.merged, totals.dropped);
  if (totals.dropped != 0) line += " (--trace-events raises the limit)";
  return line;
}

json recording::report() const { return summarize(*record_, *names_, costs_); }

}  // namespace tmsched::tools

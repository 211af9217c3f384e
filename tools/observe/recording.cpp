// SPDX-License-Identifier: MIT
#include "tools/observe/recording.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "tools/common/files.hpp"
#include "tools/observe/summary.hpp"
#include "tools/observe/trace.hpp"

namespace tmsched::tools {

namespace record = observe::record;

namespace {

// Another opening of the file, and so with a lock of its own, above the numbers that programs and
// systemd count on. -1 if there is none to be had.
int open_for_program(int record) {
  constexpr int lowest_number = 100;
  const int opened = open(fmt::format("/proc/self/fd/{}", record).c_str(), O_RDWR | O_CLOEXEC);
  if (opened < 0) return -1;
  flock(opened, LOCK_SH);
  const int inheritable = fcntl(opened, F_DUPFD, lowest_number);
  close(opened);
  return inheritable;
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
  programs_descriptor_ = open_for_program(descriptor_);
  names_ = std::make_unique<symbols>(record_->files);
  if (stats) meter_.emplace();
}

recording::~recording() {
  if (record_ == nullptr) return;
  munmap(record_, record::memory::bytes(events_));
  close(descriptor_);
  if (programs_descriptor_ >= 0) close(programs_descriptor_);
}

// /proc/self, since /proc may be that of another pid namespace.
text_pairs recording::environment() const {
  if (record_ == nullptr) return {};
  const std::string self = real_path("/proc/self");
  if (self.empty()) throw std::runtime_error("--stats and --trace need /proc to be mounted");
  return {{record::variable, fmt::format("{}/fd/{}", self, descriptor_)},
          {record::descriptor_variable, std::to_string(programs_descriptor_)}};
}

bool recording::has_runtime_started() const { return record_->has_runtime_started; }

bool recording::is_still_open() {
  if (programs_descriptor_ >= 0) close(std::exchange(programs_descriptor_, -1));
  return flock(descriptor_, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

void recording::outlast_program() {
  // The files of the meter and of the names are closed here, and the meter's thread is the
  // parent's.
  has_outlasted_program_ = true;
  (void)names_.release();
  const auto own = static_cast<unsigned>(descriptor_);
  close_range(STDERR_FILENO + 1, own - 1, 0);
  close_range(own + 1, ~0U, 0);
  while (flock(descriptor_, LOCK_EX) != 0 && errno == EINTR) {
  }
  names_ = std::make_unique<symbols>(record_->files);
}

std::string recording::finish(const outcome& program) {
  if (has_outlasted_program_) {
    costs_ = costs_of(static_cast<double>(now() - record_->start) / second, std::nullopt,
                      "unavailable: processes outlived the program", std::nullopt);
  } else if (meter_) {
    const std::optional<tmsched_energy> used = meter_->read();
    costs_ = costs_of(program.seconds, program.cpu_seconds, meter_->status(), used);
  }
  if (trace_path_.empty()) return "";
  const trace_totals totals = write_trace(*record_, events_, *names_, trace_path_);
  std::string line = fmt::format("wrote {} events to {}; {} merged into runs, {} dropped",
                                 totals.events, trace_path_, totals.merged, totals.dropped);
  if (totals.dropped != 0) line += " (--trace-events raises the limit)";
  return line;
}

json recording::report() const { return summarize(*record_, *names_, costs_); }

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
#include "libtmsched/platform/energy_files.hpp"

#include <fcntl.h>
#include <liburing.h>
#include <unistd.h>

#include "libtmsched/platform/attribute.hpp"

namespace tmsched::platform {

energy_files::energy_files(std::span<const energy_zone> zones, bool batched) {
  for (const energy_zone& zone : zones) {
    files_.push_back({open(zone.counter.c_str(), O_RDONLY | O_CLOEXEC)});
  }
  if (!batched) return;
  ring_ = std::make_unique<io_uring>();
  if (io_uring_queue_init(static_cast<unsigned>(files_.size()), ring_.get(), 0) < 0) ring_.reset();
}

energy_files::~energy_files() {
  close_ring();
  for (const file& each : files_) {
    if (each.descriptor >= 0) close(each.descriptor);
  }
}

void energy_files::close_ring() {
  if (ring_ != nullptr) io_uring_queue_exit(ring_.get());
  ring_.reset();
}

// Collects every read that it submitted, even after a failure: the kernel writes into files_.
bool energy_files::read_batch() {
  for (file& each : files_) {
    io_uring_sqe* request = io_uring_get_sqe(ring_.get());
    io_uring_prep_read(request, each.descriptor, each.text.data(), sizeof each.text, 0);
    io_uring_sqe_set_data(request, &each);
  }
  const int wanted = static_cast<int>(files_.size());
  const int submitted = io_uring_submit_and_wait(ring_.get(), static_cast<unsigned>(wanted));
  bool complete = submitted == wanted;
  for (int collected = 0; collected < submitted;) {
    io_uring_cqe* result = nullptr;
    const int error = io_uring_wait_cqe(ring_.get(), &result);
    if (error == -EINTR) continue;
    if (error < 0) return false;
    static_cast<file*>(io_uring_cqe_get_data(result))->length = result->res;
    complete &= result->res >= 0;
    io_uring_cqe_seen(ring_.get(), result);
    ++collected;
  }
  return complete;
}

std::vector<std::optional<uint64_t>> energy_files::read() {
  if (batched() && !read_batch()) close_ring();
  std::vector<std::optional<uint64_t>> values;
  for (file& each : files_) {
    if (!batched()) each.length = pread(each.descriptor, each.text.data(), sizeof each.text, 0);
    const size_t length = each.length < 0 ? 0 : static_cast<size_t>(each.length);
    const std::vector<uint64_t> numbers = numbers_in({each.text.data(), length});
    values.push_back(numbers.empty() ? std::nullopt : std::optional(numbers[0]));
  }
  return values;
}

}  // namespace tmsched::platform

// SPDX-License-Identifier: MIT
#include "libtmsched/platform/power/energy_files.hpp"

#include <fcntl.h>

#include "libtmsched/platform/attribute.hpp"
#include "libtmsched/platform/uring.hpp"

namespace tmsched::platform {
namespace {

descriptor open_counter(const std::string& path) {
  return descriptor::open(path.c_str(), O_RDONLY, descriptor::lifetime::kept);
}

}  // namespace

energy_files::energy_files(std::span<const energy_zone> zones, bool batched) {
  for (const energy_zone& zone : zones) {
    files_.push_back({zone.counter, open_counter(zone.counter)});
  }
  if (!batched) return;
  ring_ = std::make_unique<uring>();
  if (!ring_->open(static_cast<unsigned>(files_.size()))) ring_.reset();
}

energy_files::~energy_files() = default;

// The kernel knows a new reader only once that has submitted something.
bool energy_files::confine_kernel_threads() {
  if (pthread_equal(std::exchange(last_reader_, pthread_self()), pthread_self()) != 0) return true;
  io_uring_prep_nop(io_uring_get_sqe(ring_->get()));
  if (io_uring_submit_and_wait(ring_->get(), 1) != 1) return false;
  io_uring_cq_advance(ring_->get(), io_uring_cq_ready(ring_->get()));
  ring_->confine_kernel_threads();
  return true;
}

// Collects every read that it submitted, even after a failure: the kernel writes into files_.
bool energy_files::read_batch() {
  if (!ring_->can_enter() || !confine_kernel_threads()) return false;
  for (file& each : files_) {
    io_uring_sqe* request = io_uring_get_sqe(ring_->get());
    io_uring_prep_read(request, each.number, each.text.data(), sizeof each.text, 0);
    io_uring_sqe_set_data(request, &each);
  }
  const int wanted = static_cast<int>(files_.size());
  const int submitted = io_uring_submit_and_wait(ring_->get(), static_cast<unsigned>(wanted));
  bool complete = submitted == wanted;
  for (int collected = 0; collected < submitted;) {
    io_uring_cqe* result = nullptr;
    const int error = io_uring_wait_cqe(ring_->get(), &result);
    if (error == -EINTR) continue;
    if (error < 0) return false;
    static_cast<file*>(io_uring_cqe_get_data(result))->length = result->res;
    complete &= result->res >= 0;
    io_uring_cqe_seen(ring_->get(), result);
    ++collected;
  }
  return complete;
}

std::vector<std::optional<uint64_t>> energy_files::read() {
  for (file& each : files_) {
    each.number = each.opened.get();
    if (each.number >= 0) continue;
    each.opened.release();  // the number may come back, and must not be closed then
    each.opened = open_counter(each.path);
    each.number = each.opened.get();
  }
  if (batched() && !read_batch()) ring_.reset();
  std::vector<std::optional<uint64_t>> values;
  for (file& each : files_) {
    if (!batched()) each.length = each.opened.read_from_start(each.text);
    const size_t length = each.length < 0 ? 0 : static_cast<size_t>(each.length);
    const std::vector<uint64_t> numbers = numbers_in({each.text.data(), length});
    values.push_back(numbers.empty() ? std::nullopt : std::optional(numbers[0]));
  }
  return values;
}

}  // namespace tmsched::platform

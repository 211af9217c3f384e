// SPDX-License-Identifier: MIT
#include "libtmsched/fiber/ring.hpp"

#include <poll.h>

#include <algorithm>
#include <cerrno>

#include "libtmsched/platform/futex.hpp"

namespace tmsched::fiber {
namespace {

// Each request is submitted at once, and the kernel keeps completions that do not fit.
constexpr unsigned entries = 64;
constexpr unsigned needed_features =
    IORING_FEAT_NODROP | IORING_FEAT_RW_CUR_POS | IORING_FEAT_EXT_ARG;

// The program may close the doorbell during a wait, and nothing else would end that.
constexpr nanos longest_wait = second;
// Without a doorbell interrupt() cannot end a wait, so the worker polls this often. Our choice.
constexpr nanos wait_without_doorbell = millisecond;

// Not the address of any request.
constexpr uint64_t ignored = 0;
constexpr uint64_t doorbell_rang = 1;

__kernel_timespec to_timespec(nanos time) { return {time / second, time % second}; }

void describe(io_uring_sqe* entry, const request& work, __kernel_timespec& deadline) {
  const auto size = static_cast<unsigned>(work.size);
  const auto offset = static_cast<uint64_t>(work.offset);
  switch (work.what) {
    case request::kind::read:
      return io_uring_prep_read(entry, work.descriptor, work.buffer, size, offset);
    case request::kind::write:
      return io_uring_prep_write(entry, work.descriptor, work.buffer, size, offset);
    case request::kind::readable:
      return io_uring_prep_poll_add(entry, work.descriptor, POLLIN);
    case request::kind::writable:
      return io_uring_prep_poll_add(entry, work.descriptor, POLLOUT);
    case request::kind::sleep:
      return io_uring_prep_timeout(entry, &deadline, 0, IORING_TIMEOUT_ABS);
  }
}

}  // namespace

bool ring::open() {
  if (doorbell_ && (!lost_ || busy())) return true;
  close();
  const std::lock_guard hold(mutex_);
  if (!uring_.open(entries)) return false;
  if ((ring_.features & needed_features) == needed_features) {
    doorbell_ = platform::descriptor::event_counter();
  }
  if (!doorbell_) uring_.close();
  doorbell_armed_ = lost_ = false;
  return uring_.is_open();
}

void ring::close() {
  const std::lock_guard hold(mutex_);
  uring_.close();
  doorbell_ = {};
}

// An entry that the kernel did not take stays in the ring, so it is made harmless.
bool ring::flush(io_uring_sqe& last) {
  io_uring_submit(&ring_);
  if (io_uring_sq_ready(&ring_) == 0) return true;
  io_uring_prep_nop(&last);
  last.user_data = ignored;
  return false;
}

bool ring::submit(request& work) {
  const std::lock_guard hold(mutex_);
  lost_ = lost_ || !uring_.can_enter();
  io_uring_sqe* const entry = lost_ ? nullptr : io_uring_get_sqe(&ring_);
  if (entry == nullptr) return false;
  __kernel_timespec deadline = to_timespec(work.deadline);
  describe(entry, work, deadline);
  io_uring_sqe_set_data(entry, &work);
  if (!flush(*entry)) return false;
  outstanding_.fetch_add(1, std::memory_order_relaxed);
  return true;
}

// `word` is read under the mutex: a collect() on another thread may have answered the doorbell.
void ring::wait(const std::atomic<uint32_t>& word, uint32_t expected, nanos deadline) {
  std::unique_lock hold(mutex_);
  if (word.load() != expected) return;
  const int doorbell = doorbell_.get();
  lost_ = lost_ || doorbell < 0 || !uring_.can_enter();
  if (lost_) {
    hold.unlock();
    std::atomic<uint32_t> unrung{0};
    return platform::futex_wait(unrung, 0, std::min(deadline, now() + wait_without_doorbell));
  }
  if (io_uring_sqe* const entry = doorbell_armed_ ? nullptr : io_uring_get_sqe(&ring_)) {
    io_uring_prep_poll_add(entry, doorbell, POLLIN);
    entry->user_data = doorbell_rang;
    doorbell_armed_ = flush(*entry);
  }
  const nanos left = std::max<nanos>(deadline - now(), 0);
  __kernel_timespec limit =
      to_timespec(std::min(left, doorbell_armed_ ? longest_wait : wait_without_doorbell));
  io_uring_cqe* completion = nullptr;
  io_uring_wait_cqe_timeout(&ring_, &completion, &limit);
}

// It runs in the middle of a fiber's own code, so it leaves errno alone.
void ring::collect() {
  const std::unique_lock hold(mutex_, std::try_to_lock);
  if (!hold || !doorbell_) return;
  const int saved = errno;
  io_uring_cqe* completion = nullptr;
  // Peeking at an empty queue enters the kernel if completions have overflowed.
  while ((io_uring_cq_ready(&ring_) != 0 ||
          (io_uring_cq_has_overflow(&ring_) && uring_.can_enter())) &&
         io_uring_peek_cqe(&ring_, &completion) == 0) {
    if (completion->user_data == doorbell_rang) {
      char rings[sizeof(uint64_t)];
      doorbell_.read(rings);
      doorbell_armed_ = false;
    } else if (completion->user_data != ignored) {
      static_cast<request*>(io_uring_cqe_get_data(completion))->complete(completion->res);
      outstanding_.fetch_sub(1, std::memory_order_relaxed);
    }
    io_uring_cqe_seen(&ring_, completion);
  }
  errno = saved;
}

void ring::interrupt() const {
  constexpr uint64_t once = 1;
  doorbell_.write({reinterpret_cast<const char*>(&once), sizeof once});
}

}  // namespace tmsched::fiber

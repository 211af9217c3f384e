// SPDX-License-Identifier: MIT
// One worker's io_uring.
#pragma once

#include <liburing.h>

#include <mutex>

#include "libtmsched/fiber/request.hpp"

namespace tmsched::fiber {

class ring {
 public:
  // For the worker's thread:

  // Does nothing if it is open. False where io_uring is denied, or too old.
  bool open();
  void close();

  // Starts `work`, which a later collect() completes. False if the kernel would not take it.
  bool submit(request& work);

  // If `word` holds `expected`, sleeps until a completion, interrupt() or `deadline`.
  void wait(const std::atomic<uint32_t>& word, uint32_t expected, nanos deadline);

  // For any thread:

  bool busy() const { return outstanding_.load(std::memory_order_relaxed) != 0; }
  void collect();
  void interrupt() const;

 private:
  bool flush(io_uring_sqe& last);

  std::mutex mutex_;
  io_uring ring_{};
  int doorbell_ = -1;  // an eventfd, while the ring is open
  bool doorbell_armed_ = false;
  std::atomic<size_t> outstanding_{0};
};

}  // namespace tmsched::fiber

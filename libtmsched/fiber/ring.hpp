// SPDX-License-Identifier: MIT
// One worker's io_uring, through which its fibers sleep, read and write without blocking it.
//
// Every request that submit() accepts is completed once by collect(), even if the program closes
// the ring's descriptor meanwhile. The worker submits, and sleeps in wait() while requests are
// under way. Another thread wakes it through the *doorbell*, an eventfd that the ring polls. The
// team's supervisor also collects, for a worker that one fiber keeps busy.
//
// `mutex_` guards both queues of the ring. It is held during wait(), so collect() only tries it.
#pragma once

#include <mutex>

#include "libtmsched/fiber/request.hpp"
#include "libtmsched/platform/mutex.hpp"
#include "libtmsched/platform/uring.hpp"

namespace tmsched::fiber {

class ring {
 public:
  // For the worker's thread:

  // Does nothing if it is open. If the program has closed its descriptors, it is opened anew once
  // its requests are done. False where io_uring is denied, or too old.
  bool open();
  void close();
  // Gives the ring's kernel threads the mask that the caller has now.
  void follow_mask() { uring_.confine_kernel_threads(); }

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

  platform::mutex mutex_;
  platform::uring uring_;
  io_uring& ring_ = *uring_.get();
  platform::descriptor doorbell_;  // an eventfd, while the ring is open
  bool doorbell_armed_ = false;
  bool lost_ = false;  // the program has closed one of the two descriptors
  std::atomic<size_t> outstanding_{0};
};

}  // namespace tmsched::fiber

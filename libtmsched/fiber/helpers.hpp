// SPDX-License-Identifier: MIT
// What stands in for io_uring: a thread for each request under way, which makes the blocking call.
#pragma once

#include <pthread.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <vector>

#include "libtmsched/fiber/request.hpp"

namespace tmsched::fiber {

class helpers {
 public:
  // Returns 0, or a negative errno value if no thread can be had.
  int submit(request& work);

  // A thread inherits the CPU of the worker that started it, and so must leave that with it.
  void move(int from_cpu, int to_cpu);

  // Ends the threads. No request may be under way.
  void dismiss();

 private:
  void serve();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<request*> pending_;
  std::vector<pthread_t> threads_;
  size_t free_ = 0;  // threads that no request, pending or under way, counts on
  bool dismissed_ = false;
};

}  // namespace tmsched::fiber

// SPDX-License-Identifier: MIT
// Threads that make blocking calls for fibers, where io_uring is missing or behaves differently.
//
// Each request under way has a thread, so none waits for an unrelated one. But those marked
// `in_turn` line up behind one thread for each file and direction: the kernel would run them one at
// a time anyway, and a thousand fibers that log must not cost as many threads.
//
// Fibers on any worker submit. `mutex_` guards all state, and request::complete() hands back.
#pragma once

#include <pthread.h>

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <tuple>
#include <vector>

#include "libtmsched/fiber/request.hpp"

namespace tmsched::fiber {

class helpers {
 public:
  // Returns 0, or a negative errno value if no thread can be had.
  int submit(request& work);

  // A helper inherits the CPU of the worker that started it, and so must move when that worker
  // does.
  void move(int from_cpu, int to_cpu);

  // Ends the threads. No request may be under way.
  void dismiss();

 private:
  using line_key = std::tuple<int, ino_t, request::kind>;
  static line_key key_of(const request& work) { return {work.descriptor, work.file, work.what}; }

  void serve();
  request* take_next_in_line(const request& finished);

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<request*> pending_;
  std::map<line_key, std::deque<request*>> lines_;  // who waits behind each request `in_turn`
  std::vector<pthread_t> threads_;
  size_t free_ = 0;  // threads that no request, pending or under way, counts on
  bool dismissed_ = false;
};

}  // namespace tmsched::fiber

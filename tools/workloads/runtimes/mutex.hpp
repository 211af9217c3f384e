// SPDX-License-Identifier: MIT
// Transactions as critical sections of one global mutex.
#pragma once

#include <condition_variable>
#include <mutex>

#include "tools/workloads/runtimes/plain_access.hpp"

namespace tmsched::tools {

alignas(128) inline std::mutex global_mutex;

template <class Body>
auto transact(Body body) {
  const std::lock_guard hold(global_mutex);
  access t;
  return body(t);
}

template <class Body>
auto transact(const manager& /*cm*/, Body body) {
  return transact(body);
}

// Notified after the mutex is released, so that the woken thread does not run into it.
using condition = std::condition_variable;

template <class Body>
auto transact_when(condition& awaited, Body body) {
  std::unique_lock hold(global_mutex);
  access t;
  for (;; awaited.wait(hold)) {
    if (const auto result = body(t)) return result;
  }
}

}  // namespace tmsched::tools

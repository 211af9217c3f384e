// SPDX-License-Identifier: MIT
// Transactions as critical sections of one global mutex.
#pragma once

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

}  // namespace tmsched::tools

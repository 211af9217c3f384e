// SPDX-License-Identifier: MIT
// Transactions through tmsched's C++ API.
#pragma once

#include <string>
#include <tmsched/stm.hpp>

#include "tools/common/text.hpp"

namespace tmsched::tools {

using access = tx;

// A contention manager by name; the process's own if the name is empty.
struct manager {
  manager() = default;
  explicit manager(const std::string& name) {
    if (name.empty()) return;
    if (tmsched_manager_get(name.c_str()) == nullptr) throw usage_error(tmsched_error());
    chosen = contention_manager(name.c_str());
  }

  contention_manager chosen;
};

template <class Body>
auto transact(Body body) {
  return atomically(body);
}

template <class Body>
auto transact(const manager& cm, Body body) {
  if (cm.chosen.handle() == nullptr) return atomically(body);
  return atomically({.manager = cm.chosen}, body);
}

// The runtime wakes a transaction when something that it read changes.
struct condition {
  void notify_one() {}
  void notify_all() {}
};

template <class Body>
auto transact_when(condition& /*awaited*/, Body body) {
  return atomically([&body](tx& t) {
    const auto result = body(t);
    if (!result) t.retry();
    return result;
  });
}

template <class T>
void release(T* object) {
  delete object;
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
// Transactions through -fgnu-tm, on whichever libitm.so.1 the process loads.
#pragma once

#include "tools/workloads/runtimes/event_count.hpp"
#include "tools/workloads/runtimes/plain_access.hpp"

namespace tmsched::tools {

// Not inlined, since a transaction's start returns twice, which would spoil the caller's loop.
// The body is copied so that its captures stay in registers, where they need no barriers.
template <class Body>
[[gnu::noinline]] auto transact(Body given) {
  const Body body = given;
  access t;
  __transaction_atomic { return body(t); }
}

template <class Body>
auto transact(const manager& /*cm*/, Body body) {
  return transact(body);
}

// GCC's ABI has no retry, so a thread sleeps outside the transaction.
using condition = event_count;

template <class Body>
auto transact_when(condition& awaited, Body body) {
  for (;;) {
    if (const auto result = transact(body)) return result;
    const event_count::waiter announced(awaited);
    if (const auto result = transact(body)) return result;
    announced.sleep();
  }
}

}  // namespace tmsched::tools

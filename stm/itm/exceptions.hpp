// SPDX-License-Identifier: MIT
// C++ exceptions inside GCC's transactions. An abort jumps out of the body, so it must put the C++
// runtime's count of exceptions and its stack of handlers back by hand.
#pragma once

#include "stm/itm/state.hpp"

extern "C" void* _ITM_cxa_begin_catch(void* exception) noexcept;

#pragma GCC visibility push(hidden)

namespace tmsched::itm {

// The calling thread's count of exceptions in flight.
unsigned& uncaught_exceptions();

// Before a jump out of the transaction: leaves its handlers, and forgets what it has in flight.
void abandon_exceptions(transaction& state);

}  // namespace tmsched::itm

#pragma GCC visibility pop

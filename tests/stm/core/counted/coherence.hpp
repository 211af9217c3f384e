// SPDX-License-Identifier: MIT
// Counts the cache lines that would move between cores if each thread had a core of its own, with
// a cache of no limit. It sees every access of the STM's core and of transactions.cpp.
#pragma once

#include <cstdint>

namespace tmsched::test::coherence {

// From now on the calling thread runs on `core`, which is below 64.
void run_on(unsigned core);

// How often the caller has touched a line that another core had written since it last did.
uint64_t lines_fetched();

}  // namespace tmsched::test::coherence

// SPDX-License-Identifier: MIT
// Transactions whose accesses are counted. Each gives up its CPU half-way, so that all threads are
// inside transactions at once, however few CPUs there are.
#pragma once

#include <span>
#include <tmsched/stm.hpp>

namespace tmsched::test {

struct alignas(64) padded_count : tvar<long> {};

// Reads all of `read`, and then increments all of `written`.
void read_and_increment(std::span<const padded_count> read, std::span<padded_count> written);

}  // namespace tmsched::test

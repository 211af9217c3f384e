// SPDX-License-Identifier: MIT
// Keeps transactions that run alone apart from all others. It is a biased lock: its owner starts
// any number of transactions with plain loads and stores, and whoever takes it away pays. Where
// contexts alternate too quickly for that, it is a plain lock that each holds for one attempt.
#pragma once

#include "stm/core/descriptor.hpp"

namespace tmsched::stm::gate {

// `open`; the owner's id, with `revoked` while it is being taken away; or, as a plain lock,
// `vacant` plus the holder's id if there is one. Only that holder changes it then.
inline constexpr uint32_t open = 0;
inline constexpr uint32_t revoked = 1U << 31;
inline constexpr uint32_t vacant = 1U << 30;
alignas(cache_line) inline std::atomic<uint32_t> word{open};

// Waits for its turn at the gate, and starts an attempt. One that wants to be `alone` only on the
// scheduler's advice speculates instead if the others take too long to finish.
void pass(descriptor& tx, bool alone);

// Starts an attempt that holds the gate as a plain lock, or speculates as above.
void lock(descriptor& tx);

// Opens the gate if `tx`, which is in no attempt, owns it.
void release(descriptor& tx);

// Null if there is none.
descriptor* owner();

// In the child of a fork. `survivor` may be null.
void reset(const descriptor* survivor);

}  // namespace tmsched::stm::gate

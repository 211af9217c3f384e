// SPDX-License-Identifier: MIT
// Sleeping until something that a transaction read changes.
#pragma once

#include "stm/core/descriptor.hpp"

namespace tmsched::stm {

alignas(cache_line) inline std::atomic<uint32_t> watcher_count{0};

// A watcher registers during its attempt and then validates. So a committer, which has taken its
// locks or the gate before it asks, sees the watcher or is seen by it.
inline bool anyone_watches() { return watcher_count.load() != 0; }

void wake_watchers_of(std::span<const uintptr_t> locks);
void wake_watchers_of(std::span<const tmsched_undo> stores);
void wake_all_watchers();

// After an attempt that ended in a retry: one or the other.
void sleep_until_changed(descriptor& tx, nanos deadline);
void stop_watching(descriptor& tx);

// In the child of a fork.
void forget_watchers();

}  // namespace tmsched::stm

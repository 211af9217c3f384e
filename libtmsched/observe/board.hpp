// SPDX-License-Identifier: MIT
// The *board*: slots for threads that have none from the module, in memory that `tmsched top` can
// read (shown_memory.hpp). It shows their commits and sections, but no preemptions.
//
// Each entry has one thread at a time. context/thread_slot.cpp makes all calls, under its mutex.
// Monitors read without a lock.
#pragma once

#include <tmsched/uapi.h>

#include <cstdint>
#include <optional>

namespace tmsched::observe::board {

// The name changes with the layout.
inline constexpr const char* name = "tmsched-board-1";

// The file is an array of these, used from its start.
struct alignas(256) entry {
  tmsched_slot slot;  // the kernel's half says "on a CPU" and no more
  uint32_t tid;       // 0 while it is free
  uint32_t ever_used;
};

// The caller orders all calls. They leave errno alone.

// A slot for the calling thread, mapped for good. Null if there is none to be had.
tmsched_slot* take();
// Nothing for a slot that is not the board's.
std::optional<uint32_t> index_of(const tmsched_slot* slot);
void give_back(uint32_t index);
// Whether the program has closed the board's descriptor.
bool is_lost();
// Slots that are taken go on working, but are no longer the board's. take() starts a new one.
void abandon();
// The parent's slots turn into zeroed private memory.
void after_fork_in_child();

}  // namespace tmsched::observe::board

// SPDX-License-Identifier: MIT
// The process's one connection to tmsched.ko. Everything here may be called without the module,
// before main and during exit.
//
// The program may close the connection's descriptor. A mapping of the device then keeps the
// connection alive, and the next call gets a new descriptor for it from the module.
//
// The connection ends when the last thread detaches, so that the module can be unloaded, and the
// next thread to attach makes a new one.
#pragma once

#include <tmsched/uapi.h>

#include <cstdint>
#include <optional>
#include <string>

namespace tmsched::kernel {

struct status {
  bool present = false;
  uint64_t abilities = 0;  // TMSCHED_ABILITY_* that work
  uint64_t supported = 0;  // those that this kernel allows, even if switched off
  uint32_t max_threads = 0;
  uint32_t grant_us = 0;
  std::string reason;  // why the module is not present
  std::string fix;     // what to do about it

  bool operator==(const status&) const = default;
};

// Opens and maps the device on the first call. Returns what was last learnt of the module, in
// an object that never changes and is never destroyed.
const status& connect();

// Learns anew whether the module is there, and what it allows.
void refresh();

// Returns the calling thread's zeroed slot, or nullptr without the module or past its limit.
// A slot's address stays mapped for the life of the process, so stale pointers are safe to read.
tmsched_slot* attach_thread();

// Gives back the calling thread's slot, which another thread may get at once. Ignores any pointer
// that is not the module's, such as a slot from before a fork.
void detach_thread(tmsched_slot* slot);

// Pays back an extension: due on leaving the outermost section if the slot says `granted`.
void end_grant(tmsched_slot& own);

// Old slots turn into zeroed private memory, no thread is attached, and attach_thread() makes a
// new connection. Nothing need be done before the fork, or in the parent.
void after_fork_in_child();

// The index of a slot that attach_thread() gave out in this process; nothing for any other.
std::optional<uint32_t> index_of(const tmsched_slot* slot);

// The reverse, for an index that index_of() has given.
const tmsched_slot& slot_at(uint32_t index);

// An ioctl on the connection. Returns 0 or a negative errno value, and leaves errno alone.
int call(unsigned long request, void* argument = nullptr);

}  // namespace tmsched::kernel

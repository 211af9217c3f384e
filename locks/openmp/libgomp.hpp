// SPDX-License-Identifier: MIT
// Finds the OpenMP runtime whose functions ours replace, so that calls can be passed on to it.
//
// Mostly that is the one next in the loader's order. But a plug-in may bring its own, under any
// name and out of that order, as Python's packages do. Then it is found from the calling code,
// which takes the loader's lock the first time. A runtime that was found stays loaded. Its table
// never changes and is published through an atomic pointer, so any thread may use it without a
// lock.
#pragma once

#include <atomic>
#include <cstdint>

namespace tmsched::locks::openmp {

// For functions that are only passed on. Their arguments are all integers and pointers, and later
// versions of GCC add more at the end, so more words are passed on than any has.
using word = uintptr_t;
using any_function = word(word, word, word, word, word, word, word, word, word, word, word, word,
                          word, word);

struct nest_lock_functions {
  void (*set)(void*);
  int (*test)(void*);
  void (*unset)(void*);
};

struct libgomp {
  void (*parallel)(void (*)(void*), void*, unsigned, unsigned);
  void (*barrier)();
  void (*loop_end)();
  void (*loop_end_nowait)();
  void (*sections_end)();
  void (*sections_end_nowait)();
  any_function *task, *taskloop, *taskloop_ull;
  any_function *target_ext, *target_update_ext, *target_enter_exit_data;
  any_function *target_memcpy_async, *target_memcpy_rect_async, *target_memset_async;
  int (*can_cancel)();
  int (*level)();
  int (*team_size)();
  int (*thread_number)();
  nest_lock_functions c_nest_lock, fortran_nest_lock;

  bool is_llvms;  // which has libgomp's functions too

  // LLVM's runtime has other ways to make tasks.
  bool allows_our_barriers() const {
    return !is_llvms && can_cancel != nullptr && can_cancel() == 0;
  }
};

// The one that was there when the program started, if any. All code uses that.
inline constinit std::atomic<const libgomp*> programs_libgomp{nullptr};

const libgomp& libgomp_of(const void* code);

// Whether `code` calls `runtime`. Our own code, which a tail call may show, counts as doing so.
bool is_user_of(const libgomp& runtime, const void* code);

}  // namespace tmsched::locks::openmp

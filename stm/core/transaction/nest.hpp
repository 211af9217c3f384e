// SPDX-License-Identifier: MIT
// The stack of a context's closed nested transactions. Each level records how to leave its body and
// how far to roll the logs back. Levels never move, since front ends keep pointers to their
// checkpoints. Only the owning context uses the stack.
#pragma once

#include <csetjmp>
#include <new>

#include "stm/core/isolation/manager.hpp"
#include "stm/core/memory/log_array.hpp"

struct tmsched_tx;

namespace tmsched::stm {

// One transaction of a nest.
struct level {
  void (*unwind)(tmsched_tx*) = nullptr;  // the front end's way to leave the body; never returns
  uintptr_t boundary = 0;                 // stack below this dies with the attempt
  uint32_t flags = 0;
  const tmsched_manager* manager = nullptr;
  // The sizes of the logs when a nested one began.
  size_t undo_mark = 0, redo_mark = 0, action_mark = 0;
  // Belongs to the front end. Stays valid after the level ends, until the next begin.
  union {
    jmp_buf jump;
    uintptr_t words[24];
  } checkpoint = {};
};

class nest {
 public:
  level& outermost() { return outermost_; }
  const level& outermost() const { return outermost_; }
  level& top() const { return *top_; }

  // 0 in an outermost transaction.
  size_t depth() const { return depth_; }
  level& at(size_t depth) { return depth == 0 ? outermost_ : *inner_[depth - 1]; }

  // While full(), push() needs a grow() first, which returns false if there is no memory.
  bool full() const { return depth_ == inner_.size(); }
  [[nodiscard]] bool grow() {
    void* const memory = inner_.make_room() ? tmsched_private_allocate(sizeof(level)) : nullptr;
    if (memory != nullptr) inner_.push(new (memory) level);
    return memory != nullptr;
  }
  size_t capacity_bytes() const { return inner_.size() * sizeof(level); }

  // The caller fills in the new top.
  level& push() { return *(top_ = &at(++depth_)); }
  void pop() { top_ = &at(--depth_); }

  // At depth 0.
  void release_memory() {
    for (level* const each : inner_) tmsched_private_release(each);
    inner_.clear();
    inner_.shrink();
  }

 private:
  level* top_ = &outermost_;
  size_t depth_ = 0;
  level outermost_;
  log_array<level*> inner_;
};

}  // namespace tmsched::stm

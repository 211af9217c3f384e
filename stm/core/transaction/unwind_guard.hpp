// SPDX-License-Identifier: MIT
#pragma once

namespace tmsched::stm {

// Calls a function if its scope is left by an exception or by the thread's cancellation. A catch
// clause would not do: inside another one, it cannot catch a cancellation.
template <class Function>
class unwind_guard {
 public:
  explicit unwind_guard(Function function) : function_(function) {}
  unwind_guard(const unwind_guard&) = delete;
  unwind_guard& operator=(const unwind_guard&) = delete;
  ~unwind_guard() {
    if (armed_) function_();
  }

  // At the normal end of the scope.
  void dismiss() { armed_ = false; }

 private:
  Function function_;
  bool armed_ = true;
};

}  // namespace tmsched::stm

// SPDX-License-Identifier: MIT
// A context's commit and abort handlers, and its deferred frees, in the order of their
// registration. life_cycle/handlers.cpp adds and runs them, always on the owning context.
//
// Invariant: each action is consumed exactly once, even if an earlier one throws. An action may run
// transactions, whose own actions go on top of those still being run.
#pragma once

#include <algorithm>
#include <utility>

#include "stm/core/memory/log_array.hpp"
#include "stm/core/transaction/unwind_guard.hpp"

namespace tmsched::stm {

// Exactly one of the two is called, if it is not null.
struct action {
  void (*committed)(void*);
  void (*aborted)(void*);
  void* argument;
  bool retires;  // `committed` must wait until no other transaction can touch `argument`
};

class action_log {
 public:
  // Entries kept free for actions that are added while an attempt is being unwound, when running
  // out of memory could not be reported. Our choice.
  static constexpr size_t spare = 8;

  size_t size() const { return entries_.size(); }
  size_t room() const { return entries_.room(); }
  size_t capacity_bytes() const { return entries_.capacity_bytes(); }
  [[nodiscard]] bool make_room(size_t count) { return entries_.make_room(count); }
  void push(const action& wanted) { entries_.push(wanted); }

  // Whether the current transaction has any actions.
  bool has_pending() const { return size() != first_; }

  // Whether an action has started the current transaction.
  bool is_running_one() const { return first_ != 0; }

  // Makes the newest action the current transaction's first, so that an abort runs it last.
  void move_newest_to_front() {
    std::rotate(entries_.begin() + first_, entries_.end() - 1, entries_.end());
  }

  // Calls `before`, and then `run` for each action of the transaction that has ended.
  enum class order : uint8_t { oldest_first, newest_first };
  template <class Before, class Run>
  void consume(order which, Before before, Run run) {
    const size_t first = std::exchange(first_, size());
    size_t low = first, high = size();
    before();
    const auto step = [&] {
      if (low == high) return false;
      run(action(entries_[which == order::oldest_first ? low++ : --high]));
      return true;
    };
    run_to_end(step, [&] { entries_.resize(first_ = first); });
  }

  // Runs and drops the abort handlers from index `mark` on: those of a nested transaction.
  void abort_nested(size_t mark) {
    is_aborting_nested_ = true;
    const auto step = [&] {
      if (size() <= mark) return false;
      const action each = entries_.back();
      entries_.pop();
      if (each.aborted != nullptr) each.aborted(each.argument);
      return true;
    };
    run_to_end(step, [&] { is_aborting_nested_ = false; });
  }
  bool is_aborting_nested() const { return is_aborting_nested_; }

  // Does nothing while there are more entries than the built-in storage holds.
  void release_memory() { entries_.shrink(); }

 private:
  // Calls `step` until it returns false, and then `finish`, even if a step is left by unwinding.
  template <class Step, class Finish>
  static void run_to_end(Step step, Finish finish) {
    const auto run = [&] {
      while (step()) {
      }
      finish();
    };
    unwind_guard rest(run);
    run();
    rest.dismiss();
  }

  size_t first_ = 0;  // those before it are being run
  bool is_aborting_nested_ = false;
  log_array<action, 2 * spare> entries_;
};

}  // namespace tmsched::stm

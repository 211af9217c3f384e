// SPDX-License-Identifier: MIT
// Other threads that act at a chosen moment of a test's transaction.
#pragma once

#include <atomic>
#include <functional>
#include <thread>
#include <tmsched/stm.hpp>
#include <vector>

#include "tests/support/setups.hpp"

namespace tmsched::test {

// Has a lock to itself.
struct alignas(64) cell : tvar<long> {
  using tvar::tvar;
};

// Happens once.
class event {
 public:
  void fire() { fired_ = true; }
  bool has_fired() const { return fired_; }
  void wait() const;

 private:
  std::atomic<bool> fired_{false};
};

// Its threads are joined when it is destroyed.
class rivals {
 public:
  void start(std::function<void()> work);

  // Starts `work`, and returns once some transaction has committed. That one may still be waiting
  // for the caller's transaction to notice.
  void start_and_await_commit(std::function<void()> work);

  void join() { threads_.clear(); }

 private:
  std::vector<std::jthread> threads_;
};

// The first call of suffer() ends with a real abort, in any setup. Later ones do nothing.
class one_conflict {
 public:
  void suffer(tx& t);

 private:
  cell bait_;
  bool done_ = false;
  rivals rival_;
};

// Leaves a transaction by an exception of the program's own.
struct cancelled {};

// Runs `body` as a transaction, and undoes it.
void run_and_cancel(const std::function<void(tx&)>& body);

// One transaction each.
long get(const tvar<long>& variable);
void set(tvar<long>& variable, long value);

inline void add(tx& t, tvar<long>& variable, long amount) {
  t.store(variable, t.load(variable) + amount);
}

}  // namespace tmsched::test

// SPDX-License-Identifier: MIT
// The interface of a contention manager, which decides what a transaction does when it meets a lock
// of another, its "enemy": wait, abort itself, or kill the enemy. access/conflict.cpp asks the
// manager and carries the verdict out.
//
// A manager affects only performance, never correctness. All threads call one manager object at
// once, so its own state must be thread-safe. A `contender`'s atomics are read with relaxed order,
// and an enemy's values may be stale.
//
// To add a manager, define a `manager_kind` in a new file of stm/contention, and list it in
// kinds.cpp there.
#pragma once

#include <atomic>
#include <cstdint>

#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/choice.hpp"
#include "libtmsched/platform/clock.hpp"
#include "libtmsched/platform/random.hpp"

namespace tmsched::stm {

// What managers know of a transaction. The core keeps it for every transaction, whatever its
// manager, so any two managers can settle a conflict.
struct contender {
  // The cycle counter at the transaction's first attempt if any manager `needs_timestamps`, and
  // otherwise at its first conflict. 0 until then.
  std::atomic<uint64_t> timestamp{0};
  // The accesses of its aborted attempts, and whatever managers add. 0 again after the commit.
  std::atomic<uint64_t> karma{0};
  std::atomic<uint64_t> gift{0};     // priority that others have lent to one attempt: see karma.hpp
  std::atomic<uint32_t> aborts{0};   // of this transaction
  std::atomic<bool> waiting{false};  // for another's lock

  // Only for the thread's own managers; kept from one transaction to the next.
  uint32_t id = 0;
  random_bits random;
  uint64_t notes[4] = {};
};

// The facts of a conflict, each time that the manager is asked about it.
struct encounter {
  uint32_t round = 0;  // how often the manager was asked about this lock before
  nanos waited = 0;    // since round 0
  bool writing = false;
  bool holds_locks = false;  // others may be waiting for this transaction
  bool enemy_off_cpu = false;
  bool stealable = false;  // a kill frees the lock without the enemy's help
  uint64_t accesses = 0;   // of the current attempts
  uint64_t enemy_accesses = 0;
  uint64_t stores = 0;  // among those
  uint64_t enemy_stores = 0;
  uint64_t attempt = 0;  // never the same for two attempts of one contender
  uint64_t enemy_attempt = 0;
};

struct verdict {
  enum class action : uint8_t { abort_self, wait, kill } what;
  nanos duration = 0;  // of a wait, which ends early if the lock is released
};

// What comes between an abort and the next attempt.
struct pause {
  enum class style : uint8_t { process_wait, spin, sleep };

  nanos duration = 0;
  bool until_released = false;  // first wait until the lock that caused the abort is free
  style how = style::process_wait;
};

}  // namespace tmsched::stm

// One object serves all threads and is never destroyed. Whatever it says, the core ends a wait for
// one lock after 100 ms, never retries against an owner known to be off the CPU, and runs a
// transaction alone after 32 aborts.
struct tmsched_manager {
  virtual ~tmsched_manager() = default;

  // Called for each round of waiting, until the lock is free or the verdict is not `wait`.
  virtual tmsched::stm::verdict resolve(tmsched::stm::contender& self,
                                        tmsched::stm::contender& enemy,
                                        const tmsched::stm::encounter& met) const = 0;

  // The kill that `resolve` asked for has hit. The manager is not asked about that lock again.
  virtual void after_kill(tmsched::stm::contender& /*self*/, tmsched::stm::contender& /*enemy*/,
                          const tmsched::stm::encounter& /*met*/) const {}

  virtual tmsched::stm::pause after_abort(tmsched::stm::contender& /*self*/,
                                          tmsched::observe::cause /*why*/) const {
    return {};
  }

  // Called only if this manager was consulted during the transaction, after the core has reset
  // `self`. `karma` is the transaction's final karma, with the accesses of its last attempt.
  virtual void after_commit(tmsched::stm::contender& /*self*/, uint64_t /*karma*/) const {}

  bool needs_timestamps = false;  // costs every speculative transaction a read of the TSC
};

namespace tmsched::stm {

struct manager_kind : choice {
  tmsched_manager* (*make)(const selection& settings);
};

choices manager_kinds();

}  // namespace tmsched::stm

// SPDX-License-Identifier: MIT
// The memory that `tmsched run` shares with every process of the program that it observes.
//
// Each fact is written there as it happens, so none is lost to a crash, an _exit or an exec. All
// tables are bounded, start as zeros and are claimed with one atomic add: a process that dies
// anywhere holds no lock. Only touched pages cost memory. Entry 0 of a table stands for "none".
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "libtmsched/observe/observer.hpp"

namespace tmsched::observe::record {

// The variables that hold the memory's path, and the number of an inherited descriptor for it. A
// process may have lost either: the descriptor by closing it, the path by changing its user.
// Whoever has the memory open holds a shared flock on it, so the command knows when all are done.
inline constexpr const char* variable = "TMSCHED_RECORD";
inline constexpr const char* descriptor_variable = "TMSCHED_RECORD_FD";

// The library and the command must agree on all of this file.
inline constexpr uint64_t magic = 0x6365'7268'6373'6D74;
inline constexpr uint64_t version = 3;

using observe::causes;
inline constexpr size_t outcomes = static_cast<size_t>(outcome::retrying) + 1;

// Cut to fit, and readable whatever a program has scribbled on it.
template <size_t Bytes>
struct text {
  void set(std::string_view value) { value.copy(bytes, Bytes); }
  std::string_view get() const { return {bytes, std::find(bytes, bytes + Bytes, '\0')}; }
  char bytes[Bytes];
};

// An address: as an offset in a loaded file, which is the same in all processes, or else as it is.
struct place {
  uint64_t offset : 48;
  uint64_t owner : 15;  // the file, or else the process
  uint64_t in_file : 1;
};

template <class Entry, uint32_t Capacity>
struct table {
  // 0 if it is full.
  uint32_t claim() {
    const uint64_t index = claimed.fetch_add(1, std::memory_order_relaxed) + 1;
    return index < Capacity ? static_cast<uint32_t>(index) : 0;
  }
  uint32_t last() const { return static_cast<uint32_t>(std::min<uint64_t>(claimed, Capacity - 1)); }
  uint64_t refused() const { return claimed - last(); }
  Entry& operator[](uint64_t index) { return entries[index < Capacity ? index : 0]; }
  const Entry& operator[](uint64_t index) const { return entries[index < Capacity ? index : 0]; }

  std::atomic<uint64_t> claimed;
  Entry entries[Capacity];
};

// What the module counts, in the order of `kernel_count_names`.
enum kernel_count : uint8_t { grants, expiries, preemptions, demotions, kernel_counts };
inline constexpr const char* kernel_count_names[] = {"grants", "expiries", "preemptions",
                                                     "demotions"};

// One for each fork and exec that goes on to use the runtime.
struct process {
  uint32_t pid;
  std::atomic<uint32_t> has_module;
  text<64> name;
  text<400> settings;
  std::atomic<uint64_t> kernel[kernel_counts];
};

// A loaded file, or else the name that the program has given an object.
struct file {
  std::atomic<bool> complete;
  bool is_name;
  uint64_t modified_ns;  // tells it from a file that took its place
  text<1008> path;
};

// One context's counts for one call site. Only `caused` is written by others.
struct alignas(64) tally {
  place site;
  text<80> name;
  uint64_t ended[outcomes];
  uint64_t aborts[causes];
  std::atomic<uint64_t> caused;
};

// The threads of one name that have had one context of one process, which is its only writer.
struct alignas(128) track {
  uint32_t process;
  uint32_t context;
  uint32_t is_fiber;
  text<20> name;
  uint64_t commits, aborts;
  uint32_t open_tally;  // of the attempt under way
  nanos open_since;     // 0 between attempts, and without a trace
  uint64_t waits, wait_ns, migrations;
  uint64_t merged, dropped;  // events
  tally rest;                // for sites that came after the tallies ran out
};

// The aborts that one place has caused: an entry of a hash table that only grows.
struct conflict {
  std::atomic<uint64_t> where;  // a `place`, or 0
  std::atomic<uint64_t> aborts;
};

// The waits for one lock, in a table of the same kind.
struct lock {
  std::atomic<uint64_t> where;   // a `place`, or 0
  std::atomic<uint64_t> caller;  // a `place`: the first that waited for it, or else released it
  std::atomic<uint64_t> waits, wait_ns, preemptions;
};

struct note {
  std::atomic<bool> complete;
  text<511> line;
};

struct event {
  enum kind : uint8_t { unused, ended, aborted, run, waited, migrated, kernel, preempted_holder };

  nanos start, end;
  union {
    place address;    // aborted; waited and preempted_holder: the lock, if any
    uint64_t amount;  // run: commits; migrated: the new CPU; kernel: how many
  };
  uint32_t track, tally;
  uint32_t other;  // aborted: the enemy's track; run: aborts; migrated: the old CPU;
                   // preempted_holder: how often
  uint32_t enemy_tally;
  uint8_t detail;  // the outcome, cause or kernel_count
  kind what;       // written last
};

struct memory {
  uint64_t magic;
  uint64_t version;
  uint64_t event_capacity;  // 0: no trace
  nanos start;
  std::atomic<bool> has_runtime_started;

  alignas(128) std::atomic<uint64_t> events_claimed;
  table<note, 64> fallbacks;
  table<process, 1 << 15> processes;
  table<file, 1 << 12> files;
  table<track, 1 << 17> tracks;
  table<tally, 1 << 18> tallies;
  conflict conflicts[1 << 18];
  lock locks[1 << 16];
  lock further_locks;  // those that found no room

  event* events() { return reinterpret_cast<event*>(this + 1); }
  const event* events() const { return reinterpret_cast<const event*>(this + 1); }
  static size_t bytes(size_t events) { return sizeof(memory) + events * sizeof(event); }
};

}  // namespace tmsched::observe::record

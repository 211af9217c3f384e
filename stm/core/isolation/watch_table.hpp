// SPDX-License-Identifier: MIT
// The words that sleepers in retry wait for, and whom a store to one of them wakes. Sleepers join
// and leave through watch.hpp, and committers report their stores through waking.hpp.
//
// Sleepers that saw the same value in the same bytes share a queue, so a store costs the same for
// one of them as for a thousand. A queue is *due* while the bytes differ from what it saw, and for
// good once a commit has stored what they held anyway. A store wakes only the first due sleeper of
// its word, and hands it a *baton*: the duty to wake the next ones after its own rerun. So a freed
// resource wakes one thread: once that has taken it, the word is as the others saw it.
//
// Committers report their stores while they hold the word's lock or the gate, so the reports come
// in the order of the commits. The table never reads a watched address, which may have been freed.
// Each bucket is guarded by a mutex, and its head may be read without it.
#pragma once

#include "libtmsched/platform/function_ref.hpp"
#include "stm/core/isolation/sleeper.hpp"
#include "stm/core/memory/load_log.hpp"

namespace tmsched::stm::watch_table {

struct queue;

using link = std::atomic<queue*>;
inline constexpr size_t bucket_count = 8192;  // our choice: 64 KiB of heads
extern link buckets[bucket_count];

// The words of one cache line get neighbouring buckets.
inline size_t index_of(uintptr_t word) {
  return ((word / 64 * 0x9E3779B97F4A7C15 >> 32) + word / 8) % bucket_count;
}

// One sleeper's place in one queue. It must not move between join() and leave().
struct place {
  sleeper* owner;
  queue* line = nullptr;
  place* ahead = nullptr;
  place* behind = nullptr;
  uint64_t stores_before = 0;  // to the queue's bytes, when it joined
  bool is_queued = false;
  bool has_baton = false;
  bool is_first = false;  // nobody watched the word when this sleeper joined
};

// False, with nothing joined, if there is no memory.
[[nodiscard]] bool join(place& mine, const word_part& seen);

// Whether a commit has stored to the queue's bytes since the sleeper joined. Takes no lock.
bool was_stored_to(const place& mine);

// Returns the word's address if the sleeper has been handed its baton, or else 0.
uintptr_t leave(place& mine);

// False if nobody watches that word.
inline bool may_be_watched(uintptr_t word) { return buckets[index_of(word)].load() != nullptr; }

// Reports a store of the round's commit. Returns whether it handed out the word's baton.
bool note_store(const word_part& stored, waker& round);

// Visits each word from `first` to `last` that may be watched, at least once and with no lock held.
void for_each_watched(uintptr_t first, uintptr_t last, function_ref<void, uintptr_t> visit);

// Wakes up to `count` of the word's due sleepers, each with a baton.
void pass_baton(uintptr_t word, unsigned count, waker& round);

// In the child of a fork.
void forget();

}  // namespace tmsched::stm::watch_table

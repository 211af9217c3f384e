// SPDX-License-Identifier: MIT
#include "stm/core/isolation/watch_table.hpp"

#include <mutex>
#include <new>

#include "libtmsched/platform/mutex.hpp"
#include "stm/core/memory/lock_table.hpp"

namespace tmsched::stm::watch_table {

// In its bucket, oldest first, while anybody is queued. Freed when the last member has left.
struct queue {
  const word_part seen;
  std::atomic<queue*> next{nullptr};
  place* first = nullptr;
  place* last = nullptr;
  size_t members = 0;
  uint64_t differing = 0;  // bits that are no longer as seen
  bool kicked = false;     // by a store that changed nothing
  // A commit may report a word more than once. These are its round.
  uint64_t stored_in = 0, served_in = 0;
  std::atomic<uint64_t> stores{0};

  bool is_due() const { return differing != 0 || kicked; }
};

link buckets[bucket_count];

namespace {

struct alignas(cache_line) bucket_mutex : platform::mutex {};
bucket_mutex mutexes[64];

// A bucket, with its mutex held.
class locked_bucket {
 public:
  explicit locked_bucket(size_t index)
      : hold_(mutexes[index % std::size(mutexes)]), head_(buckets[index]) {}

  // `visit` may take the queue that it is given out of the bucket.
  template <class Visit>
  void for_each(Visit visit) const {
    for (queue* each = head_.load(relaxed); each != nullptr; each = each->next.load(relaxed)) {
      visit(*each);
    }
  }

  // The full fence pairs with may_be_watched().
  void append(queue& fresh) { link_to(nullptr).store(&fresh); }

  void dequeue(place& gone) {
    queue& line = *gone.line;
    (gone.ahead != nullptr ? gone.ahead->behind : line.first) = gone.behind;
    (gone.behind != nullptr ? gone.behind->ahead : line.last) = gone.ahead;
    gone.is_queued = false;
    if (line.first == nullptr) link_to(&line).store(line.next.load(relaxed), relaxed);
  }

  // Gives a baton to the first in `line` that still sleeps, or that this round has woken.
  bool hand_baton_to_first(queue& line, waker& round) {
    while (place* const first = line.first) {
      dequeue(*first);
      first->has_baton = round.wake(*first->owner) || first->owner->was_woken_in(round.round());
      if (first->has_baton) return true;
    }
    return false;
  }

 private:
  link& link_to(const queue* target) {
    link* each = &head_;
    while (each->load(relaxed) != target) each = &each->load(relaxed)->next;
    return *each;
  }

  const std::lock_guard<platform::mutex> hold_;
  link& head_;
};

void apply(queue& line, const word_part& stored, uint64_t round) {
  const bool was_as_seen = line.differing == 0 && line.stored_in != round;
  const uint64_t mask = line.seen.mask & stored.mask;
  line.differing = (line.differing & ~mask) | ((line.seen.value ^ stored.value) & mask);
  line.kicked |= was_as_seen && line.differing == 0;
  line.stored_in = round;
  line.stores.store(line.stores.load(relaxed) + 1, relaxed);
}

}  // namespace

bool join(place& mine, const word_part& seen) {
  locked_bucket bucket(index_of(seen.word));
  queue* line = nullptr;
  mine.is_first = true;
  bucket.for_each([&](queue& each) {
    if (each.seen.word != seen.word) return;
    mine.is_first = false;
    // A due one may have the same value, if a plain store has brought that back.
    if (each.seen.mask == seen.mask && each.seen.value == seen.value && !each.is_due())
      line = &each;
  });
  if (line == nullptr) {
    void* const memory = tmsched_private_allocate(sizeof(queue));
    if (memory == nullptr) return false;
    line = new (memory) queue{seen};
    bucket.append(*line);
  }
  ++line->members;
  mine.line = line;
  mine.stores_before = line->stores.load(relaxed);
  mine.is_queued = true;
  mine.ahead = line->last;
  (line->last != nullptr ? line->last->behind : line->first) = &mine;
  line->last = &mine;
  return true;
}

bool was_stored_to(const place& mine) {
  return mine.line->stores.load(relaxed) != mine.stores_before;
}

uintptr_t leave(place& mine) {
  const uintptr_t word = mine.line->seen.word;
  locked_bucket bucket(index_of(word));
  if (mine.is_queued) bucket.dequeue(mine);
  if (--mine.line->members == 0) tmsched_private_release(mine.line);
  return mine.has_baton ? word : 0;
}

bool note_store(const word_part& stored, waker& round) {
  locked_bucket bucket(index_of(stored.word));
  bool handed = false;
  bucket.for_each([&](queue& each) {
    if (each.seen.word != stored.word || (each.seen.mask & stored.mask) == 0) return;
    apply(each, stored, round.round());
    if (!handed && each.is_due() && each.served_in != round.round()) {
      handed = bucket.hand_baton_to_first(each, round);
    }
    if (handed) each.served_in = round.round();
  });
  return handed;
}

void for_each_watched(uintptr_t first, uintptr_t last, function_ref<void, uintptr_t> visit) {
  if ((last - first) / 8 < bucket_count) {
    for (uintptr_t word = first; word <= last; word += 8) {
      if (may_be_watched(word)) visit(word);
    }
    return;
  }
  for (size_t index = 0; index < bucket_count; ++index) {
    // In ascending order, since the bucket may change between two visits.
    for (uintptr_t from = first; buckets[index].load() != nullptr;) {
      uintptr_t lowest = UINTPTR_MAX;
      locked_bucket(index).for_each([&](const queue& each) {
        if (each.seen.word >= from) lowest = std::min(lowest, each.seen.word);
      });
      if (lowest > last) break;
      visit(lowest);
      from = lowest + 8;
    }
  }
}

void pass_baton(uintptr_t word, unsigned count, waker& round) {
  if (!may_be_watched(word)) return;
  locked_bucket bucket(index_of(word));
  bucket.for_each([&](queue& each) {
    if (each.seen.word != word || !each.is_due()) return;
    while (count != 0 && bucket.hand_baton_to_first(each, round)) --count;
  });
}

void forget() {
  for (bucket_mutex& each : mutexes) new (&each) bucket_mutex;
  for (link& head : buckets) {
    if (head.load(relaxed) != nullptr) head.store(nullptr, relaxed);  // or each page is copied
  }
}

}  // namespace tmsched::stm::watch_table

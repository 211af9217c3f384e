// SPDX-License-Identifier: MIT
#include "libtmsched/platform/process/heap.hpp"

#include <pthread.h>
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstdint>
#include <cstdlib>
#include <ctime>

#include "libtmsched/platform/cpu.hpp"
#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/errno_keeper.hpp"
#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::platform::heap {

void* try_map(size_t bytes) noexcept {
  const errno_keeper keep;
  void* const memory =
      mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (memory == MAP_FAILED) return nullptr;
  sanitizers::scan_for_pointers(memory, bytes);
  return memory;
}

#ifdef __SANITIZE_ADDRESS__

namespace {

// AddressSanitizer's allocator does not survive a fork during a call, so the two exclude each
// other.
pthread_rwlock_t calls = PTHREAD_RWLOCK_INITIALIZER;
constinit thread_local bool forks = false;

[[gnu::constructor(101)]] void exclude_forks() {
  pthread_atfork([] { forks = pthread_rwlock_wrlock(&calls) == 0; },
                 [] { forks = pthread_rwlock_unlock(&calls) != 0; },
                 [] { forks = pthread_rwlock_init(&calls, nullptr) != 0; });
}

// An older fork handler runs with the lock held, and may wait for the caller's transaction. So a
// call goes ahead without the lock after a second.
bool try_exclude_forks() {
  timespec deadline{};
  clock_gettime(CLOCK_MONOTONIC, &deadline);
  ++deadline.tv_sec;
  return pthread_rwlock_clockrdlock(&calls, CLOCK_MONOTONIC, &deadline) == 0;
}

struct call {
  const bool holds = !forks && try_exclude_forks();
  ~call() {
    if (holds) pthread_rwlock_unlock(&calls);
  }
};

}  // namespace

// AddressSanitizer checks only the blocks that it has handed out itself.
void* try_allocate(size_t bytes, size_t alignment) noexcept {
  const call under_way;
  void* memory = nullptr;
  return posix_memalign(&memory, std::max(alignment, sizeof memory), bytes) == 0 ? memory : nullptr;
}

void* allocate(size_t bytes, size_t alignment) noexcept {
  void* const memory = try_allocate(bytes, alignment);
  if (memory == nullptr) fatal("out of memory");
  return memory;
}

void release(void* memory) noexcept {
  if (memory == nullptr) return;
  const call under_way;
  free(memory);
}

size_t mapped_bytes() { return 0; }

#else

namespace {

constexpr size_t largest_small_block = size_t{64} << 10;
constexpr size_t chunk_bytes = 4 * largest_small_block;  // small blocks are cut from these
constexpr size_t reserve_bytes = size_t{1} << 20;        // the records of some 200 threads

// A block is whole cache lines. It starts with a link, which only its free list uses, and the
// caller's memory follows a label. With the default alignment the two fill the first 16 bytes.
using link = std::atomic<uintptr_t>;
struct label {
  uint64_t block_bytes : 48;
  uint64_t offset : 16;  // of the caller's memory in the block
};
static_assert(sizeof(link) + sizeof(label) == default_alignment);

// Four sizes of block for each doubling, so that at most a fifth is wasted.
constexpr size_t rounded(size_t bytes) {
  const size_t step = std::max(cache_line, std::bit_floor(bytes) / 4);
  return (bytes + step - 1) / step * step;
}

// A Treiber stack. Its word holds the top block's line number and, against ABA, a count of changes.
class free_list {
 public:
  void push(char* block) {
    uint64_t seen = word_.load(std::memory_order_relaxed);
    do {
      link_of(block).store(top_in(seen), std::memory_order_relaxed);
    } while (!word_.compare_exchange_weak(seen, changed(seen, reinterpret_cast<uintptr_t>(block)),
                                          std::memory_order_release, std::memory_order_relaxed));
  }

  char* pop() {
    uint64_t seen = word_.load(std::memory_order_acquire);
    for (;;) {
      char* const block = reinterpret_cast<char*>(top_in(seen));
      if (block == nullptr) return nullptr;
      // Another thread may have taken it by now, but small blocks are never unmapped.
      const uintptr_t next = link_of(block).load(std::memory_order_relaxed);
      if (word_.compare_exchange_weak(seen, changed(seen, next), std::memory_order_acquire)) {
        return block;
      }
    }
  }

 private:
  // Unless it is asked to, mmap returns no address of more than 48 bits.
  static constexpr uint64_t one_change = (uint64_t{1} << 48) / cache_line;

  static link& link_of(char* block) { return *reinterpret_cast<link*>(block); }
  static uintptr_t top_in(uint64_t word) { return word % one_change * cache_line; }
  static uint64_t changed(uint64_t word, uintptr_t top) {
    return (word / one_change + 1) * one_change + top / cache_line;
  }

  std::atomic<uint64_t> word_{0};
};

// Memory that blocks are cut from, front to back. This header has the first line.
struct alignas(cache_line) chunk {
  char* cut(size_t bytes, size_t capacity) {
    size_t used = used_.load(std::memory_order_relaxed);
    do {
      if (sizeof(chunk) + used + bytes > capacity) return nullptr;
    } while (!used_.compare_exchange_weak(used, used + bytes, std::memory_order_relaxed));
    return reinterpret_cast<char*>(this + 1) + used;
  }

 private:
  std::atomic<size_t> used_{0};
};

constinit free_list free_lists[largest_small_block / cache_line + 1];
constinit std::atomic<chunk*> newest_chunk{nullptr};
constinit std::atomic<size_t> mapped{0};
constinit chunk reserve[reserve_bytes / sizeof(chunk)];

char* map(size_t bytes) {
  void* const memory = try_map(bytes);
  if (memory != nullptr) mapped.fetch_add(bytes, std::memory_order_relaxed);
  return static_cast<char*>(memory);
}

void unmap(void* memory, size_t bytes) {
  const errno_keeper keep;
  sanitizers::stop_scanning(memory, bytes);
  if (munmap(memory, bytes) == 0) mapped.fetch_sub(bytes, std::memory_order_relaxed);
}

char* take_block(size_t bytes) {
  if (bytes > largest_small_block) return map(bytes);
  if (char* const reused = free_lists[bytes / cache_line].pop()) {
    sanitizers::acquire(reused);
    return reused;
  }
  for (chunk* newest = newest_chunk.load(std::memory_order_acquire);;) {
    if (char* const block = newest != nullptr ? newest->cut(bytes, chunk_bytes) : nullptr) {
      sanitizers::acquire(newest);
      return block;
    }
    auto* const fresh = reinterpret_cast<chunk*>(map(chunk_bytes));
    if (fresh == nullptr) return nullptr;
    sanitizers::release(fresh);  // TSan takes mapping for a write to all of it
    if (newest_chunk.compare_exchange_strong(newest, fresh)) {
      newest = fresh;
    } else {
      unmap(fresh, chunk_bytes);
    }
  }
}

void* allocate_in(char* (*take)(size_t), size_t bytes, size_t alignment) {
  if (bytes >> 46 != 0) return nullptr;
  alignment = std::max(alignment, default_alignment);
  const size_t block_bytes = rounded(alignment + bytes);
  char* const block = take(block_bytes);
  if (block == nullptr) return nullptr;
  const size_t offset = alignment - reinterpret_cast<uintptr_t>(block) % alignment;
  reinterpret_cast<label*>(block + offset)[-1] = {block_bytes, offset};
  return block + offset;
}

char* take_from_reserve(size_t bytes) {
  return bytes <= largest_small_block ? reserve[0].cut(bytes, sizeof reserve) : nullptr;
}

}  // namespace

void* try_allocate(size_t bytes, size_t alignment) noexcept {
  return allocate_in(take_block, bytes, alignment);
}

void* allocate(size_t bytes, size_t alignment) noexcept {
  void* memory = try_allocate(bytes, alignment);
  if (memory == nullptr) memory = allocate_in(take_from_reserve, bytes, alignment);
  if (memory == nullptr) fatal("out of memory");
  return memory;
}

void release(void* memory) noexcept {
  if (memory == nullptr) return;
  const label found = static_cast<const label*>(memory)[-1];
  char* const block = static_cast<char*>(memory) - found.offset;
  if (found.block_bytes > largest_small_block) return unmap(block, found.block_bytes);
  sanitizers::release(block);
  free_lists[found.block_bytes / cache_line].push(block);
}

size_t mapped_bytes() { return mapped.load(std::memory_order_relaxed); }

#endif

}  // namespace tmsched::platform::heap

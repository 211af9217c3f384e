// SPDX-License-Identifier: MIT
// Hazard pointers for the ELB-tree. They belong to OS threads, since no fiber switch comes in the
// middle of an operation. A thread that stops anywhere keeps only its own few nodes from being
// freed.
#include <pthread.h>
#include <tmsched/detail/sync.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <vector>

#include "libtmsched/platform/cpu.hpp"
#include "libtmsched/platform/fence.hpp"
#include "libtmsched/platform/messages.hpp"

namespace tmsched::sync {
namespace {

constexpr size_t batch = 256;  // nodes that share the cost of one heavy fence

// Never freed. One that a thread has left serves the next, with what it could not yet free.
struct alignas(cache_line) record {
  const void* hazards[TMSCHED_DETAIL_HAZARDS] = {};
  record* next = nullptr;
  std::atomic<bool> in_use{true};
  std::vector<void*> retired;
  size_t sweep_at = batch;
};

std::atomic<record*> records{nullptr};
thread_local record* own = nullptr;

void sweep(record& mine) {
  // A reader's hazard is seen here, or the reader then sees that the node has left the tree.
  platform::heavy_fence();
  std::vector<const void*> held;
  for (const record* each = records.load(); each != nullptr; each = each->next) {
    for (const void* const& hazard : each->hazards) {
      if (const void* node = __atomic_load_n(&hazard, __ATOMIC_ACQUIRE)) held.push_back(node);
    }
  }
  std::sort(held.begin(), held.end());
  std::erase_if(mine.retired, [&](void* node) {
    if (std::binary_search(held.begin(), held.end(), node)) return false;
    std::free(node);
    return true;
  });
  mine.sweep_at = mine.retired.size() + batch;
}

void leave(void* argument) {
  record& mine = *static_cast<record*>(argument);
  for (const void*& hazard : mine.hazards) __atomic_store_n(&hazard, nullptr, __ATOMIC_RELEASE);
  if (!mine.retired.empty()) sweep(mine);
  own = nullptr;
  mine.in_use.store(false, std::memory_order_release);
}

record& take_record() {
  for (record* each = records.load(); each != nullptr; each = each->next) {
    if (!each->in_use.load(std::memory_order_relaxed) && !each->in_use.exchange(true)) return *each;
  }
  auto* const fresh = new record;
  while (!records.compare_exchange_weak(fresh->next, fresh)) {
  }
  return *fresh;
}

[[gnu::noinline]] record& join() {
  static const pthread_key_t at_exit = [] {
    pthread_key_t key;
    if (pthread_key_create(&key, leave) != 0) fatal("no pthread key is left for the ELB-tree");
    return key;
  }();
  own = &take_record();
  if (pthread_setspecific(at_exit, own) != 0) fatal("out of memory");
  return *own;
}

record& own_record() { return own != nullptr ? *own : join(); }

}  // namespace
}  // namespace tmsched::sync

using namespace tmsched::sync;

const void** tmsched_detail_hazards() { return own_record().hazards; }

void tmsched_detail_free_when_safe(void* memory) noexcept {
  record& mine = own_record();
  mine.retired.push_back(memory);
  if (mine.retired.size() >= mine.sweep_at) sweep(mine);
}

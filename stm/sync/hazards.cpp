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
#include "libtmsched/platform/sanitizers.hpp"

namespace tmsched::sync {
namespace {

constexpr size_t batch = 256;  // nodes that share the cost of one heavy fence; our choice

// Never freed. One that a thread has left serves the next, with what it could not yet free.
struct alignas(cache_line) record {
  const void* hazards[TMSCHED_DETAIL_HAZARDS] = {};
  record* next = nullptr;
  std::atomic<bool> in_use{true};
  std::vector<void*> retired;
  size_t sweep_at = batch;
  // Without heavy fences: this many were retired by `counted_at`.
  size_t counted = 0;
  nanos counted_at = 0;
};

std::atomic<record*> records{nullptr};
thread_local record* own = nullptr;

// How many of the first retired nodes a reader can hold only by a hazard that shows by now.
size_t count_settled(const record& mine) {
  // A reader's hazard is seen here, or the reader then sees that the node has left the tree.
  if (platform::heavy_fence()) return mine.retired.size();
  return now() - mine.counted_at >= platform::store_visible_after ? mine.counted : 0;
}

// Frees those of the first `count` that nobody holds.
void free_unheld(record& mine, size_t count) {
  std::vector<const void*> held;
  for (const record* each = records.load(); each != nullptr; each = each->next) {
    for (const void* const& hazard : each->hazards) {
      if (const void* node = __atomic_load_n(&hazard, __ATOMIC_ACQUIRE)) held.push_back(node);
      platform::sanitizers::acquire(&hazard);
    }
  }
  std::sort(held.begin(), held.end());
  const auto freed = [&](void* node) {
    if (std::binary_search(held.begin(), held.end(), node)) return false;
    std::free(node);
    return true;
  };
  const auto end = mine.retired.begin() + static_cast<ptrdiff_t>(count);
  mine.retired.erase(std::remove_if(mine.retired.begin(), end, freed), end);
}

void sweep(record& mine) {
  const size_t settled = count_settled(mine);
  if (settled != 0) free_unheld(mine, settled);
  if (settled != 0 || mine.counted == 0) {
    mine.counted = mine.retired.size();
    mine.counted_at = now();
  }
  mine.sweep_at = mine.retired.size() + batch;
}

void leave(void* argument) {
  record& mine = *static_cast<record*>(argument);
  for (const void*& hazard : mine.hazards) {
    platform::sanitizers::release(&hazard);
    __atomic_store_n(&hazard, nullptr, __ATOMIC_RELEASE);
  }
  if (!mine.retired.empty()) sweep(mine);
  own = nullptr;
  platform::sanitizers::release(&mine.in_use);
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
  // Unlike the guard of a static, it does not stay locked in the child of a fork.
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  static pthread_key_t at_exit;
  pthread_once(&once, [] {
    if (pthread_key_create(&at_exit, leave) != 0) fatal("no pthread key is left for the ELB-tree");
  });
  own = &take_record();
  platform::sanitizers::acquire(&own->in_use);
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

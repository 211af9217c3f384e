// SPDX-License-Identifier: MIT
// From a function's address to that of its transactional clone, for indirect calls. Each module
// registers a table when it is loaded and withdraws it when it is unloaded. One hash index covers
// them all, so a look-up writes nothing and never touches a module that is going away.
// This runs before constructors and after destructors, and must not start the runtime.
#include <atomic>
#include <bit>
#include <mutex>
#include <span>
#include <utility>

#include "stm/itm/transaction.hpp"

namespace tmsched::itm {
namespace {

struct clone_pair {
  void* original;
  void* clone;
};

struct module_table : stm::in_runtime_heap {
  std::span<const clone_pair> pairs;
  module_table* next;
};

// Never freed, as look-ups may be under way. Each has at least twice the slots of the last.
struct clone_index : stm::in_runtime_heap {
  struct slot : stm::in_runtime_heap {
    std::atomic<void*> original{nullptr}, clone{nullptr};
  };
  size_t size;  // a power of two
  slot* slots;
  clone_index* outgrown;

  // Its slot, or the free one where it belongs. Ends even if the index changes meanwhile.
  slot& slot_for(const void* original) const {
    size_t at = reinterpret_cast<uintptr_t>(original) * 0x9E3779B97F4A7C15 >> 32;
    for (const size_t last = at + size; at != last; ++at) {
      const void* const found = slots[at & (size - 1)].original.load();
      if (found == original || found == nullptr) break;
    }
    return slots[at & (size - 1)];
  }
};

constinit std::mutex tables_mutex;
module_table* tables = nullptr;
std::atomic<clone_index*> current_index{nullptr};
std::atomic<uint64_t> index_version{0};  // odd during a rebuild

// With the mutex held. Where modules share a function, the one loaded first provides the clone.
void rebuild_index() {
  size_t pairs = 1;
  for (const module_table* each = tables; each != nullptr; each = each->next) {
    pairs += each->pairs.size();
  }
  clone_index* index = current_index.load();
  if (index == nullptr || index->size < 2 * pairs) {
    const size_t size = std::bit_ceil(2 * pairs);
    index = new clone_index{{}, size, new clone_index::slot[size], index};
  }
  ++index_version;
  for (clone_index::slot& each : std::span(index->slots, index->size)) {
    each.original = each.clone = nullptr;
  }
  for (const module_table* each = tables; each != nullptr; each = each->next) {
    for (const clone_pair& pair : each->pairs) {
      if (pair.original == nullptr) continue;
      clone_index::slot& slot = index->slot_for(pair.original);
      slot.original = pair.original;
      slot.clone = pair.clone;
    }
  }
  current_index = index;
  ++index_version;
}

void* look_up(const void* original) {
  const clone_index* const index = current_index.load();
  return index != nullptr ? index->slot_for(original).clone.load() : nullptr;
}

void* find_clone(const void* original) {
  const uint64_t version = index_version.load();
  void* const clone = look_up(original);
  if (version % 2 == 0 && index_version.load() == version) [[likely]]
    return clone;
  const std::lock_guard hold(tables_mutex);
  return look_up(original);
}

}  // namespace
}  // namespace tmsched::itm

extern "C" {

void _ITM_registerTMCloneTable(void* table, size_t size) {
  using namespace tmsched::itm;
  const std::lock_guard hold(tables_mutex);
  tables = new module_table{{}, {static_cast<const clone_pair*>(table), size}, tables};
  rebuild_index();
}

void _ITM_deregisterTMCloneTable(void* table) {
  using namespace tmsched::itm;
  const std::lock_guard hold(tables_mutex);
  module_table** link = &tables;
  while (*link != nullptr && (*link)->pairs.data() != table) link = &(*link)->next;
  if (*link == nullptr) return;
  delete std::exchange(*link, (*link)->next);
  rebuild_index();
}

void* _ITM_getTMCloneSafe(void* original) {
  void* const clone = tmsched::itm::find_clone(original);
  if (clone == nullptr) {
    tmsched_detail_fatal(
        "a transaction_safe pointer leads to a function with no transactional clone");
  }
  return clone;
}

void* _ITM_getTMCloneOrIrrevocable(void* original) {
  void* const clone = tmsched::itm::find_clone(original);
  if (clone != nullptr) return clone;
  tmsched::itm::go_irrevocable(tmsched::itm::running());
  return original;
}
}

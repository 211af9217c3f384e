// SPDX-License-Identifier: MIT
#include "libtmsched/context/directory.hpp"

#include <mutex>

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/fork_safe_mutex.hpp"

__thread tmsched::running_state tmsched_private_running;

namespace tmsched::directory {
namespace {

// Two levels, so that a small process pays for one page of pointers and readers need no lock.
constexpr uint32_t block_size = 512;
context** blocks[(1U << id_bits) / block_size];
std::atomic<uint32_t> last{0};

// The contexts of one maker that are not in use.
struct spare_list {
  const maker make;
  spare_list* const next;
  std::atomic<context*> top{nullptr};
};

// A fork may copy all this at any moment, so each change takes effect with its last store.
constinit platform::fork_safe_mutex mutex;
constinit std::atomic<spare_list*> spare_lists{nullptr};

spare_list& spares_of(maker make) {
  for (spare_list* each = spare_lists.load(); each != nullptr; each = each->next) {
    if (each->make == make) return *each;
  }
  spare_lists.store(new spare_list{make, spare_lists.load()});
  return *spare_lists.load();
}

}  // namespace

context& take(maker make) {
  const std::lock_guard hold(mutex);
  if (spare_list& spares = spares_of(make); context* const reused = spares.top.load()) {
    spares.top.store(reused->next_spare);
    return *reused;
  }
  const uint32_t id = last.load(std::memory_order_relaxed) + 1;
  if (id >> id_bits != 0) fatal("more than 4,194,303 threads and fibers at once");
  context**& block = blocks[id / block_size];
  if (block == nullptr) block = new context*[block_size];
  context* const made = block[id % block_size] = make(id);
  last.store(id, std::memory_order_release);  // pairs with last_id()
  return *made;
}

void give_back(context& left, maker made_by) {
  const std::lock_guard hold(mutex);
  spare_list& spares = spares_of(made_by);
  left.next_spare = spares.top.load();
  spares.top.store(&left);
}

uint32_t last_id() { return last.load(std::memory_order_acquire); }

context* find(uint32_t id) {
  return id == 0 || id > last_id() ? nullptr : blocks[id / block_size][id % block_size];
}

}  // namespace tmsched::directory

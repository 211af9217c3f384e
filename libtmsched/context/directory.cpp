// SPDX-License-Identifier: MIT
#include "libtmsched/context/directory.hpp"

#include <map>
#include <mutex>
#include <vector>

#include "libtmsched/platform/messages.hpp"

__thread tmsched::running_state tmsched_detail_running;

namespace tmsched::directory {
namespace {

// Two levels, so that a small process pays for one page of pointers and readers need no lock.
constexpr uint32_t block_size = 512;
context** blocks[(1U << id_bits) / block_size];
std::atomic<uint32_t> last{0};

std::mutex mutex;

std::vector<context*>& spares(maker make) {
  static auto* const all = new std::map<maker, std::vector<context*>>;
  return (*all)[make];
}

}  // namespace

context& take(maker make) {
  const std::lock_guard hold(mutex);
  if (std::vector<context*>& spare = spares(make); !spare.empty()) {
    context* const reused = spare.back();
    spare.pop_back();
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
  spares(made_by).push_back(&left);
}

uint32_t last_id() { return last.load(std::memory_order_acquire); }

context* find(uint32_t id) {
  return id == 0 || id > last_id() ? nullptr : blocks[id / block_size][id % block_size];
}

void lock() { mutex.lock(); }
void unlock() { mutex.unlock(); }

}  // namespace tmsched::directory

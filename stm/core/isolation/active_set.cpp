// SPDX-License-Identifier: MIT
#include "stm/core/isolation/active_set.hpp"

#include <mutex>

#include "libtmsched/platform/mutex.hpp"

namespace tmsched::stm::active_set {
namespace {

platform::mutex mutex;

uint64_t bit(uint32_t index) { return uint64_t{1} << index % 64; }

}  // namespace

void member::join(const context& owner) {
  const std::lock_guard hold(mutex);
  if (is_member_.exchange(true)) return;
  const uint32_t id = owner.id;
  members[id / 64].fetch_or(bit(id));
  summary[id / 64 / 64].fetch_or(bit(id / 64));
  state.fetch_add(one_change + 1);
}

void member::evict(const context& owner) {
  const std::lock_guard hold(mutex);
  // Pairs with the start of an attempt, which stores `activity` and then loads `is_member_`.
  if (!is_member_.exchange(false)) return;
  if (context::is_running(owner.activity.load())) return is_member_.store(true);
  const uint32_t id = owner.id;
  if (members[id / 64].fetch_and(~bit(id)) == bit(id)) {
    summary[id / 64 / 64].fetch_and(~bit(id / 64));
  }
  state.fetch_add(one_change - 1);
}

void reset() {
  new (&mutex) platform::mutex;
  for (uint32_t word = 0; word <= directory::last_id() / 64; ++word) {
    members[word].store(0);
    summary[word / 64].store(0);
  }
  state.store((state.load() / one_change + 1) * one_change);
}

}  // namespace tmsched::stm::active_set

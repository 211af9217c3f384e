// SPDX-License-Identifier: MIT
#include "stm/core/transaction/alarms.hpp"

#include <new>

namespace tmsched::stm {

// The caller's bytes follow it.
struct alignas(16) alarm_list::alarm {
  sleeper& owner;
  void (*const destroy)(void*);
  alarm* const older;
  std::atomic<bool> has_rung{false};
};

void* alarm_list::add(sleeper& owner, size_t size, void (*destroy)(void*)) {
  void* const memory = tmsched_private_allocate(sizeof(alarm) + size);
  if (memory == nullptr) return nullptr;
  newest_ = new (memory) alarm{owner, destroy, newest_};
  return newest_ + 1;
}

void alarm_list::ring(void* name) {
  alarm& rung = static_cast<alarm*>(name)[-1];
  rung.has_rung.store(true);
  if (rung.owner.mark_woken()) rung.owner.self.resume();
}

bool alarm_list::has_rung() const {
  for (const alarm* each = newest_; each != nullptr; each = each->older) {
    if (each->has_rung.load()) return true;
  }
  return false;
}

void alarm_list::remove_newest() {
  alarm* const gone = std::exchange(newest_, newest_->older);
  gone->destroy(gone + 1);
  tmsched_private_release(gone);
}

}  // namespace tmsched::stm

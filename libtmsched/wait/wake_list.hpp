// SPDX-License-Identifier: MIT
#pragma once

#include <algorithm>
#include <mutex>
#include <vector>

#include "libtmsched/platform/mutex.hpp"
#include "libtmsched/wait/waiter.hpp"

namespace tmsched::wait {

// The waiters to resume when an event happens. Any thread may call it, and a mutex guards the list.
// A waiter adds itself and then checks its condition again. It never takes itself off, since a
// needless resume() is harmless.
class wake_list {
 public:
  // False if it was on the list already.
  bool add(waiter& sleeper) {
    const std::lock_guard hold(mutex_);
    if (std::find(sleepers_.begin(), sleepers_.end(), &sleeper) != sleepers_.end()) return false;
    sleepers_.push_back(&sleeper);
    return true;
  }

  void wake_all() {
    std::vector<waiter*> woken;
    {
      const std::lock_guard hold(mutex_);
      woken.swap(sleepers_);
    }
    for (waiter* sleeper : woken) sleeper->resume();
  }

 private:
  platform::mutex mutex_;
  std::vector<waiter*> sleepers_;
};

}  // namespace tmsched::wait

// SPDX-License-Identifier: MIT
// Has its own copy of the runtime, and takes a lock before its first transaction.
#include <mutex>
#include <thread>
#include <tmsched/stm.hpp>

int main() {
  std::mutex mutex;
  std::thread([&] { const std::lock_guard hold(mutex); }).join();
  tmsched::tvar<int> result{1};
  tmsched::atomically([&](tmsched::tx& t) { t.store(result, 0); });
  return result.plain();
}

// SPDX-License-Identifier: MIT
#include "stm/core/isolation/watch.hpp"

#include <algorithm>
#include <mutex>
#include <vector>

#include "libtmsched/wait/wait.hpp"
#include "stm/core/memory/lock_table.hpp"

namespace tmsched::stm {
namespace {

constexpr size_t buckets = watch::filter().size();

std::mutex mutex;
std::vector<watch*>* watchers = nullptr;
// How many watch each bucket, so that a commit of no interest to them needs no mutex.
std::atomic<uint32_t> interest[buckets];

size_t bucket_of(uintptr_t lock) { return lock / sizeof(uint64_t) % buckets; }

size_t bucket_of(const tmsched_undo& store) {
  return bucket_of(
      reinterpret_cast<uintptr_t>(lock_table + tmsched_detail_lock_index(address_of(store))));
}

template <class Write>
void wake_for(std::span<const Write> writes) {
  const auto watched = [](const Write& write) { return interest[bucket_of(write)].load() != 0; };
  if (std::none_of(writes.begin(), writes.end(), watched)) return;
  watch::filter changed;
  for (const Write& write : writes) changed.set(bucket_of(write));
  watch::wake_those_of(changed);
}

}  // namespace

void watch::start(std::span<const uintptr_t> read, std::span<const uintptr_t> held) {
  if (watched_ == nullptr) watched_ = std::make_unique<filter>();
  stop();  // an abort handler may retry while its own transaction is about to sleep
  watched_->reset();
  for (const uintptr_t lock : read) watched_->set(bucket_of(lock));
  for (const uintptr_t lock : held) watched_->set(bucket_of(lock));
  const std::lock_guard hold(mutex);
  if (watchers == nullptr) watchers = new std::vector<watch*>;
  watchers->push_back(this);
  woken_.store(false, relaxed);
  count_interest(1);
  watcher_count.fetch_add(1);
}

void watch::sleep_until_changed(nanos deadline) {
  const auto woken = [&] { return woken_.load(std::memory_order_acquire); };
  if (!wait::until(owner_, {.ready = woken, .deadline = deadline})) stop();
}

void watch::stop() {
  if (woken_.load(std::memory_order_acquire)) return;
  const std::lock_guard hold(mutex);
  if (std::erase(*watchers, this) != 0) withdraw();
}

void watch::wake_those_of(const filter& changed) {
  std::vector<context*> woken;
  {
    const std::lock_guard hold(mutex);
    std::erase_if(*watchers, [&](watch* each) {
      if ((*each->watched_ & changed).none()) return false;
      woken.push_back(&each->owner_);
      each->withdraw();
      return true;
    });
  }
  for (context* sleeper : woken) sleeper->resume();
}

void watch::count_interest(uint32_t change) const {
  for (size_t i = watched_->_Find_first(); i < buckets; i = watched_->_Find_next(i)) {
    interest[i].fetch_add(change);
  }
}

// With the mutex held.
void watch::withdraw() {
  count_interest(~0U);
  watcher_count.fetch_sub(1);
  woken_.store(true, std::memory_order_release);
}

void wake_watchers_of(std::span<const uintptr_t> locks) { wake_for(locks); }
void wake_watchers_of(std::span<const tmsched_undo> stores) { wake_for(stores); }
void wake_all_watchers() { watch::wake_those_of(watch::filter().set()); }

void forget_watchers() {
  new (&mutex) std::mutex;
  watchers = nullptr;
  watcher_count.store(0);
  for (std::atomic<uint32_t>& count : interest) count.store(0, relaxed);
}

}  // namespace tmsched::stm

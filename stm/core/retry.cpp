// SPDX-License-Identifier: MIT
#include "stm/core/retry.hpp"

#include <algorithm>
#include <exception>
#include <mutex>

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/wait/wait.hpp"
#include "stm/core/failure.hpp"
#include "stm/core/injection.hpp"
#include "stm/core/speculation.hpp"

namespace tmsched::stm {
namespace {

constexpr size_t buckets = watch_filter().size();

std::mutex mutex;
std::vector<descriptor*>* watchers = nullptr;
// How many watch each bucket, so that a commit of no interest to them needs no mutex.
std::atomic<uint32_t> interest[buckets];

size_t bucket_of(uintptr_t lock) { return lock / sizeof(uint64_t) % buckets; }

size_t bucket_of(const tmsched_undo& store) {
  return bucket_of(
      reinterpret_cast<uintptr_t>(lock_table + tmsched_detail_lock_index(address_of(store))));
}

void count_interest(const watch_filter& watched, uint32_t change) {
  for (size_t i = watched._Find_first(); i < buckets; i = watched._Find_next(i)) {
    interest[i].fetch_add(change);
  }
}

// With the mutex held.
void remove(descriptor& tx) {
  count_interest(*tx.watched, ~0U);
  watcher_count.fetch_sub(1);
  tx.woken.store(true, std::memory_order_release);
}

void wake(const watch_filter& changed) {
  std::vector<descriptor*> woken;
  {
    const std::lock_guard hold(mutex);
    std::erase_if(*watchers, [&](descriptor* watcher) {
      if ((*watcher->watched & changed).none()) return false;
      woken.push_back(watcher);
      remove(*watcher);
      return true;
    });
  }
  for (descriptor* watcher : woken) watcher->self.resume();
}

template <class Write>
void wake_for(std::span<const Write> writes) {
  const auto watched = [](const Write& write) { return interest[bucket_of(write)].load() != 0; };
  if (std::none_of(writes.begin(), writes.end(), watched)) return;
  watch_filter changed;
  for (const Write& write : writes) changed.set(bucket_of(write));
  wake(changed);
}

// What write-through read under its own locks is not in the read set.
void start_watching(descriptor& tx) {
  if (tx.watched == nullptr) tx.watched = std::make_unique<watch_filter>();
  stop_watching(tx);  // an abort handler may retry while its own transaction is about to sleep
  watch_filter& watched = tx.watched->reset();
  for (const uintptr_t lock : reads_of(tx)) watched.set(bucket_of(lock));
  for (const uintptr_t lock : tx.owned) watched.set(bucket_of(lock));
  if (watched.none() && tx.wake_by == never) {
    fatal("retry in a transaction that has read nothing would sleep for ever");
  }
  const std::lock_guard hold(mutex);
  if (watchers == nullptr) watchers = new std::vector<descriptor*>;
  watchers->push_back(&tx);
  tx.woken.store(false, relaxed);
  count_interest(watched, 1);
  watcher_count.fetch_add(1);
}

bool give_up_branch(descriptor& tx) {
  size_t depth = tx.depth;
  while (depth != 0 && (tx.nested[depth - 1]->flags & TMSCHED_TX_OR_ELSE) == 0) --depth;
  if (depth == 0) return false;
  roll_back(tx, *tx.nested[depth - 1]);
  tx.set_limit(0);
  tx.failed = {
      .what = failure::kind::branch, .depth = depth, .exceptions = std::uncaught_exceptions()};
  return true;
}

void give_up_attempt(descriptor& tx) {
  if (tx.past.irrevocable || tx.mode() == mode::opaque)
    fatal("retry in an irrevocable transaction");
  if (tx.is_alone()) {
    fail(tx, {.cause = observe::cause::restarted});  // to run again with a read set
    return;
  }
  start_watching(tx);
  inject(point::retry_registered);
  if (find_stale_read(tx) != nullptr && !is_broken(fault::no_retry_validation)) stop_watching(tx);
  tx.past.must_speculate = true;
  fail(tx, {.cause = observe::cause::restarted}, failure::kind::retry);
}

}  // namespace

void wake_watchers_of(std::span<const uintptr_t> locks) { wake_for(locks); }
void wake_watchers_of(std::span<const tmsched_undo> stores) { wake_for(stores); }
void wake_all_watchers() { wake(watch_filter().set()); }

void sleep_until_changed(descriptor& tx, nanos deadline) {
  const auto woken = [&] { return tx.woken.load(std::memory_order_acquire); };
  if (!wait::until(tx.self, {.ready = woken, .deadline = deadline})) stop_watching(tx);
}

void stop_watching(descriptor& tx) {
  if (tx.woken.load(std::memory_order_acquire)) return;
  const std::lock_guard hold(mutex);
  if (std::erase(*watchers, &tx) != 0) remove(tx);
}

void forget_watchers() {
  new (&mutex) std::mutex;
  watchers = nullptr;
  watcher_count.store(0);
  for (std::atomic<uint32_t>& count : interest) count.store(0, relaxed);
}

}  // namespace tmsched::stm

using namespace tmsched;
using namespace tmsched::stm;

void tmsched_tx_retry(tmsched_tx* raw) {
  descriptor& tx = of(raw);
  check_usable(tx);
  if (!give_up_branch(tx)) give_up_attempt(tx);
  unwind(tx);
}

void tmsched_tx_retry_for(tmsched_tx* raw, uint64_t timeout_ns) {
  descriptor& tx = of(raw);
  check_usable(tx);
  const nanos time = now();
  if (tx.past.first_timed_retry == 0) tx.past.first_timed_retry = time;
  tx.unusual = true;
  const nanos timeout = static_cast<nanos>(std::min<uint64_t>(timeout_ns, never));
  const nanos deadline = after(tx.past.first_timed_retry, timeout);
  if (time >= deadline) return;
  tx.wake_by = std::min(tx.wake_by, deadline);
  tmsched_tx_retry(raw);
}

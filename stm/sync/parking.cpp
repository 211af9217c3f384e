// SPDX-License-Identifier: MIT
#include "stm/sync/parking.hpp"

#include <pthread.h>

#include <string>

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/runtime.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/transaction/descriptor.hpp"

namespace tmsched::sync {

namespace {

constexpr unsigned bits = 7;

// Never destroyed, since threads may outlive main.
alignas(parking) unsigned char storage[sizeof(parking) << bits];
parking* places = nullptr;

void make_places() { places = new (storage) parking[1U << bits]; }

// In the child of a fork, nobody sleeps there and no list is locked.
[[gnu::constructor(101)]] void prepare_places() {
  make_places();
  pthread_atfork(nullptr, nullptr, make_places);
}

}  // namespace

parking& parking::of(const void* object) {
  return places[reinterpret_cast<uintptr_t>(object) * 0x9E3779B97F4A7C15 >> (64 - bits)];
}

void parking::announce() {
  announcements_.fetch_add(1);
  if (has_sleepers_.load() && has_sleepers_.exchange(false)) sleepers_.wake_all();
}

bool parking::wait(context& self, wait::request what) {
  const auto enlist = [&] {
    sleepers_.add(self);
    has_sleepers_.store(true);  // pairs with announce(), as `ready` is looked at once more
  };
  what.before_sleep = enlist;
  return wait::until(self, what);
}

void parking::wait_for_more_than(context& self, uint64_t seen) {
  wait(self, {.ready = [&] { return announcements() != seen; }});
}

void step_aside(context& self) {
  runtime::scheduler().after_end(self, observe::outcome::retrying);
  self.recall();
  if (stm::descriptor* const tx = stm::of(self)) stm::gate::release(*tx);
}

void require_no_transaction(const char* what) {
  const context* const self = tmsched_private_running.self;
  if (self != nullptr && context::is_running(self->activity.load(stm::relaxed))) {
    fatal(std::string(what) + " inside a transaction, which could not undo that");
  }
}

}  // namespace tmsched::sync

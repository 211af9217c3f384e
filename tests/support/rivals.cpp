// SPDX-License-Identifier: MIT
#include "tests/support/rivals.hpp"

#include <utility>

namespace tmsched::test {
namespace {

uint64_t commits() {
  tmsched_counters counters;
  tmsched_process_counters(&counters, sizeof counters);
  return counters.commits;
}

}  // namespace

void event::wait() const {
  await([this] { return has_fired(); });
}

void rivals::start(std::function<void()> work) { threads_.emplace_back(std::move(work)); }

void rivals::start_and_await_commit(std::function<void()> work) {
  const uint64_t before = commits();
  start(std::move(work));
  await([&] { return commits() != before; });
}

void one_conflict::suffer(tx& t) {
  if (std::exchange(done_, true)) return;
  const long before = t.load(bait_);
  rival_.start([this] { set(bait_, 1); });
  await([&] { return t.load(bait_) != before; });
  ADD_FAILURE() << "one attempt saw two values of a variable";
}

void run_and_cancel(const std::function<void(tx&)>& body) {
  try {
    atomically([&](tx& t) {
      body(t);
      throw cancelled{};
    });
    ADD_FAILURE() << "the exception was lost";
  } catch (const cancelled&) {
  }
}

long get(const tvar<long>& variable) {
  return atomically([&](tx& t) { return t.load(variable); });
}

void set(tvar<long>& variable, long value) {
  atomically([&](tx& t) { t.store(variable, value); });
}

}  // namespace tmsched::test

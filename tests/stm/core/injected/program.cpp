// SPDX-License-Identifier: MIT
#include "tests/stm/core/injected/program.hpp"

#include <cstring>
#include <span>

#include "libtmsched/platform/random.hpp"
#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

alignas(history_bytes) unsigned char memory[history_bytes];
std::atomic<uint64_t> ticks;

uint64_t tick() { return ++ticks; }

// Runs and records one attempt.
class interpreter {
 public:
  interpreter(tx& t, attempt& record) : t_(t), record_(record) { record_.began = tick(); }
  ~interpreter() { record_.ended = record_.body_ended = tick(); }

  void run(std::span<const operation> rest) {
    while (!rest.empty()) {
      const operation& next = rest.front();
      const size_t enclosed =
          next.what >= operation::kind::nest_and_commit ? std::min(next.size, rest.size() - 1) : 0;
      perform(next, rest.subspan(1, enclosed));
      rest = rest.subspan(1 + enclosed);
      interleaving::step();
    }
  }

 private:
  void perform(const operation& next, std::span<const operation> enclosed) {
    const size_t first_step = record_.steps.size();
    uint64_t value = 0;
    switch (next.what) {
      case operation::kind::load:
        t_.read(&value, &memory[next.offset], next.size);
        return note(step::kind::read, next, value);
      case operation::kind::store:
        value = random_bits(tick()).next() >> (64 - 8 * next.size);
        t_.write(&memory[next.offset], &value, next.size);
        return note(step::kind::write, next, value);
      case operation::kind::become_irrevocable:
        t_.become_irrevocable();
        irrevocable_ = true;
        return;
      case operation::kind::retry_briefly:
        if (!irrevocable_) t_.retry_for(std::chrono::microseconds(20));
        return;
      case operation::kind::nest_and_commit:
        return atomically([&](tx&) { run(enclosed); });
      case operation::kind::nest_and_throw:
        run_and_cancel([&](tx&) { run(enclosed); });
        break;
      case operation::kind::branch_and_retry:
        t_.or_else([&](tx&) { run(enclosed), t_.retry(); }, [](tx&) {});
        break;
    }
    note(step::kind::undo, {}, first_step);
  }

  void note(step::kind what, const operation& place, uint64_t value) {
    record_.steps.push_back({what, place.offset, place.size, value, tick()});
  }

  tx& t_;
  attempt& record_;
  bool irrevocable_ = false;
};

void run_transaction(const transaction& wanted, std::vector<attempt>& record) {
  try {
    atomically({.manager = wanted.manager}, [&](tx& t) {
      interpreter(t, record.emplace_back()).run(wanted.operations);
      if (wanted.throws) throw cancelled{};
    });
    record.back().committed = true;
    record.back().ended = tick();
  } catch (const cancelled&) {
  }
}

}  // namespace

history run(const program& threads, const interleaving& how) {
  memset(memory, 0, sizeof memory);
  ticks = 0;
  history events(threads.size());
  how.run(static_cast<unsigned>(threads.size()), [&](unsigned id) {
    for (const transaction& each : threads[id]) {
      interleaving::step();
      run_transaction(each, events[id]);
    }
  });
  attempt& last = events.emplace_back(1).back();
  last.began = last.ended = tick();
  for (size_t offset = 0; offset < history_bytes; offset += sizeof(uint64_t)) {
    uint64_t value;
    memcpy(&value, &memory[offset], sizeof value);
    last.steps.push_back({step::kind::read, offset, sizeof value, value, last.began});
  }
  return events;
}

}  // namespace tmsched::test

// SPDX-License-Identifier: MIT
// Who is woken, and in what order. Sleepers take no naps here, so a lost baton is lost for good.
#include <pthread.h>

#include <tmsched/luts.hpp>
#include <tmsched/queue.hpp>

#include "stm/core/injection.hpp"
#include "tests/stm/core/sleepers.hpp"

namespace tmsched::test {
namespace {

using namespace std::chrono_literals;

constexpr int crowd = 12;

void forbid_naps() { stm::injected_fault = stm::fault::no_retry_naps; }

STM_TEST(Baton, AFreedResourceWakesOnlyTheFirstSleeper, each_path) {
  forbid_naps();
  cell idle;
  std::atomic<int> runs[crowd] = {}, served = 0;
  rivals users;
  for (int id = 0; id < crowd; ++id) {
    start_sleeper(users, [&, id] {
      atomically([&](tx& t) {
        ++runs[id];
        retry_while_zero(t, idle);
        add(t, idle, 1);  // two stores to the word count as one
        add(t, idle, -2);
      });
      EXPECT_EQ(served++, id);
    });
  }
  for (int id = 0; id < crowd; ++id) {
    EXPECT_EQ(runs[id], 2);  // one to log its loads, and one to sleep
    set(idle, 1);
    await([&] { return served > id; });
    await_sleepers(crowd - id - 1);
  }
}

STM_TEST(Baton, AnElementOfAQueueWakesOneConsumer, each_path) {
  forbid_naps();
  queue<long> numbers(8);
  std::atomic<int> runs[crowd] = {}, served = 0;
  rivals consumers;
  for (int id = 0; id < crowd; ++id) {
    start_sleeper(consumers, [&, id] {
      if (atomically([&](tx& t) { return ++runs[id], numbers.pop(t); })) ++served;
    });
  }
  numbers.push(1);
  await([&] { return served == 1; });
  await_sleepers(crowd - 1);
  for (int id = 1; id < crowd; ++id) EXPECT_EQ(runs[id], 2);  // both were before the push
  numbers.close();
}

STM_TEST(Baton, AStoreThatLeavesTheValueUnchangedWakesEverybody, each_path) {
  forbid_naps();
  cell bell;
  std::atomic<bool> stop = false;
  rivals sleepers;
  for (int id = 0; id < crowd; ++id) {
    start_sleeper(sleepers, [&] {
      atomically([&](tx& t) { t.load(bell) != 0 || stop ? void() : t.retry(); });
    });
  }
  stop = true;
  set(bell, 0);
  await_sleepers(0);
}

STM_TEST(Baton, IsPassedOnHoweverTheRerunEnds, each_path) {
  forbid_naps();
  cell own;
  const std::function<void(tx&)> endings[] = {
      [](tx&) {},
      [&](tx& t) { add(t, own, 1); },
      [](tx&) { throw cancelled{}; },
      [](tx& t) { t.retry_for(100us); },
      [](tx&) { pthread_exit(nullptr); },
      [](tx& t) {
        t.on_abort([] { throw cancelled{}; });
        t.retry();
      },
  };
  for (const auto& ending : endings) {
    cell go;
    rivals sleepers;
    start_sleeper(sleepers, [&] {
      try {
        atomically([&](tx& t) {
          retry_while_zero(t, go);
          ending(t);
        });
      } catch (const cancelled&) {
      }
    });
    for (int id = 0; id < 4; ++id) start_sleeper(sleepers, [&] { sleep_while_zero(go); });
    set(go, 1);
    await_sleepers(0);
  }
}

void wait_for_ticket(cell& serving, long ticket) {
  atomically([&](tx& t) {
    if (t.load(serving) != ticket) t.retry();
    t.store(serving, ticket + 1);
  });
}

STM_TEST(Baton, ReachesTheHolderOfATicketAtTheEndOfTheQueue, all) {
  forbid_naps();
  cell serving;
  rivals holders;
  for (long ticket = crowd; ticket > 0; --ticket) {
    start_sleeper(holders, [&, ticket] { wait_for_ticket(serving, ticket); });
  }
  set(serving, 1);
  await([&] { return get(serving) == crowd + 1; });
}

// Items pass through one of two queues, each of which has room for two.
void pass_items(cell (&lengths)[2], int id) {
  const auto change = [&](tx& t, cell& length) {
    if (t.load(length) == (id % 2 == 0 ? 2 : 0)) t.retry();
    add(t, length, id % 2 == 0 ? 1 : -1);
  };
  for (int i = 0; i < 100; ++i) {
    atomically([&](tx& t) {
      t.or_else([&](tx&) { change(t, lengths[0]); }, [&](tx&) { change(t, lengths[1]); });
    });
  }
}

STM_TEST(Baton, NoneIsLostAmongProducersAndConsumers, all) {
  forbid_naps();
  cell lengths[2];
  on_threads(crowd, [&](int id) { pass_items(lengths, id); });
  luts::run(4 * crowd, [&] { pass_items(lengths, luts::id()); });
  EXPECT_EQ(lengths[0].plain() + lengths[1].plain(), 0);
}

}  // namespace
}  // namespace tmsched::test

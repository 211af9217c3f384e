// SPDX-License-Identifier: MIT
// Allocation, reclamation and privatization.
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/rivals.hpp"

namespace tmsched::test {
namespace {

std::atomic<int> live_nodes = 0;

struct node {
  explicit node(long number = 0) : value(number) { ++live_nodes; }
  ~node() { --live_nodes; }
  cell value;
};

// Long enough for a thread that does not wait to show it.
void give_others_time() { usleep(20'000); }

STM_TEST(Allocation, MakeIsUndoneAndDestroyWaitsForTheCommit, all) {
  one_conflict conflict;
  node* const made = atomically([&](tx& t) {
    node* const fresh = t.make<node>(1);
    add(t, fresh->value, 1);
    conflict.suffer(t);
    run_and_cancel([&](tx&) { t.store(t.make<node>()->value, 5); });
    EXPECT_EQ(live_nodes, 1);
    return fresh;
  });
  EXPECT_EQ(made->value.plain(), 2);
  run_and_cancel([&](tx& t) { t.destroy(made); });
  atomically([&](tx& t) {
    t.destroy(made);
    t.destroy<node>(nullptr);
    add(t, made->value, 1);
    EXPECT_EQ(live_nodes, 1);
  });
  EXPECT_EQ(live_nodes, 0);
}

struct refusing {
  refusing(tx& t, one_conflict& conflict) : part(t.make<node>()) {
    for (tvar<long>& field : fields) t.store(field, -1);
    conflict.suffer(t);
    throw std::out_of_range("refused");
  }
  tvar<long> fields[4];  // where the allocator keeps its links, once it is freed
  node* part;
};

STM_TEST(Allocation, AConstructorThrowsInATransactionThatIsAlsoRestarted, all) {
  one_conflict first, second;
  EXPECT_THROW(atomically([&](tx& t) { return t.make<refusing>(t, first); }), std::out_of_range);
  EXPECT_EQ(live_nodes, 0);

  // The body catches it and commits, and its next allocation must not get the stores.
  struct same_size {
    long fields[5] = {};
  };
  same_size* const next = atomically([&](tx& t) {
    try {
      (void)t.make<refusing>(t, second);
    } catch (const std::out_of_range&) {
    }
    return t.make<same_size>();
  });
  EXPECT_EQ(next->fields[0], 0);
  delete next;
}

struct pooled {
  static void* operator new(size_t size) { return ++taken, ::operator new(size); }
  static void operator delete(void* memory) { --taken, ::operator delete(memory); }
  static inline int taken = 0;
};

STM_TEST(Allocation, AClassKeepsItsOwnAllocator, each_path) {
  run_and_cancel([](tx& t) { (void)t.make<pooled>(); });
  pooled* const made = atomically([](tx& t) { return t.make<pooled>(); });
  EXPECT_EQ(pooled::taken, 1);
  atomically([&](tx& t) { t.destroy(made); });
  EXPECT_EQ(pooled::taken, 0);
}

STM_TEST(Privatization, ACommitWaitsForAWriterThatItDoomed, all) {
  node item;
  tvar<node*> link{&item};
  event has_written, handed_over;
  rivals others;
  others.start([&] {
    atomically([&](tx& t) {
      node* const found = t.load(link);
      if (found == nullptr) return;
      t.store(found->value, 1);
      has_written.fire();
      give_others_time();
    });
  });
  others.start([&] {
    has_written.wait();
    atomically([&](tx& t) { t.store(link, nullptr); });
    handed_over.fire();
  });
  handed_over.wait();
  item.value.plain() = 77;
  others.join();
  EXPECT_EQ(item.value.plain(), 77);
}

STM_TEST(Privatization, ACommitDoesNotWaitForASleeperThatItLeftValid, speculating) {
  cell read, written, other;
  event inside, may_go_on;
  rivals sleeper;
  int attempts = 0;
  sleeper.start([&] {
    atomically([&](tx& t) {
      ++attempts;
      t.store(written, t.load(read) + 1);
      inside.fire();
      may_go_on.wait();
    });
  });
  inside.wait();
  for (long i = 0; i < 100; ++i) set(other, i);
  may_go_on.fire();
  sleeper.join();
  EXPECT_EQ(attempts, 1);
}

STM_TEST(Privatization, UnlinkedMemoryCanBeUnmappedAtOnce, all) {
  tvar<long*> link{nullptr};
  std::atomic<bool> done = false;
  std::atomic<long> visits = 0;
  on_threads(3, [&](int id) {
    while (id != 0 && !done) {
      atomically([&](tx& t) {
        long* const page = t.load(link);
        if (page == nullptr) return;
        if (id == 1) t.store(page, t.load(page) + 1);
        if (++visits % 16 == 0) usleep(20);
        (void)t.load(page + 100);
      });
      if (visits % 16 == 1) usleep(20);
    }
    for (int round = 0; id == 0 && round < 20; ++round) {
      void* const page =
          mmap(nullptr, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
      atomically([&](tx& t) { t.store(link, static_cast<long*>(page)); });
      await([&, before = visits.load()] { return visits > before + 2; });
      atomically([&](tx& t) { t.store(link, nullptr); });
      munmap(page, 4096);
    }
    done = true;
  });
}

STM_TEST(Reclamation, ANodeOutlivesADescheduledReader, all) {
  tvar<node*> link{new node(5)};
  event pointing;
  rivals reader;
  reader.start([&] {
    atomically([&](tx& t) {
      if (t.load(link) == nullptr) return;
      pointing.fire();
      give_others_time();
      give_others_time();
      EXPECT_EQ(live_nodes, 1);
    });
  });
  pointing.wait();
  atomically([&](tx& t) {
    t.destroy(t.load(link));
    t.store(link, nullptr);
  });
  EXPECT_EQ(live_nodes, 0);
}

// The winner does not wait for a killed owner, so what it destroys piles up: to a limit.
// Frees `link` in each of `commits` transactions, behind one that has read it and was killed.
// Returns how many had returned before that one went on.
int replace_behind_killed_owner(int commits, int expected, void (*retire)(tx&, void*)) {
  struct alignas(32) {
    tvar<void*> link{malloc(8)};
    tvar<long> under_the_same_lock;
  } head;
  tvar<void*>& link = head.link;
  event owning, may_go_on;
  rivals others;
  others.start([&] {
    atomically([&](tx& t) {
      if (owning.has_fired()) return;
      t.store(head.under_the_same_lock, 1);
      (void)t.load(link);
      owning.fire();
      may_go_on.wait();
    });
  });
  owning.wait();
  std::atomic<int> begun = 0;
  others.start([&] {
    while (begun++ < commits) {
      atomically({.manager = contention_manager("aggressive")}, [&](tx& t) {
        retire(t, t.load(link));
        t.store(link, tmsched_tx_malloc(t.handle(), 8));
      });
    }
  });
  await([&] { return begun > expected; });
  give_others_time();
  const int returned = begun - 1;
  may_go_on.fire();
  others.join();
  free(link.plain());
  return returned;
}

STM_TEST(Reclamation, TheBacklogBehindAKilledOwnerIsBounded, write_back) {
  const auto plain_free = [](tx& t, void* memory) { tmsched_tx_free(t.handle(), memory); };
  EXPECT_EQ(replace_behind_killed_owner(1000, 256, plain_free), 256);
}

// It may be a plug-in's, which is unloaded once the call has returned.
STM_TEST(Reclamation, NoFunctionOfTheProgramOutlivesItsCommit, write_back) {
  const auto own_function = [](tx& t, void* memory) {
    tmsched_detail_retire(
        t.handle(), [](void* block) { free(block); }, memory);
  };
  EXPECT_EQ(replace_behind_killed_owner(3, 0, own_function), 0);
}

STM_TEST(Reclamation, ThreadsReplaceOneNode, all) {
  constexpr int rounds = 1000;
  tvar<node*> link{new node};
  on_threads(4, [&](int id) {
    for (int i = 0; i < rounds; ++i) {
      atomically({.manager = contention_manager(id % 2 == 0 ? "aggressive" : "auto")}, [&](tx& t) {
        node* const old = t.load(link);
        t.store(link, t.make<node>(t.load(old->value) + 1));
        if (i % 100 == 0) usleep(20);
        t.destroy(old);
      });
    }
  });
  EXPECT_EQ(link.plain()->value.plain(), 4 * rounds);
  EXPECT_EQ(live_nodes, 1);
  delete link.plain();
}

}  // namespace
}  // namespace tmsched::test

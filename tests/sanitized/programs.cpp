// SPDX-License-Identifier: MIT
// Usage: programs correct|first_use|RACE
// Each part of the interface orders some plain accesses here, which a sanitizer must accept.
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <latch>
#include <map>
#include <mutex>
#include <thread>
#include <tmsched/barrier.hpp>
#include <tmsched/bt_tree.hpp>
#include <tmsched/commit_order.hpp>
#include <tmsched/elb_tree.hpp>
#include <tmsched/hash_map.hpp>
#include <tmsched/luts.hpp>
#include <tmsched/queue.hpp>

using namespace tmsched;

namespace {

constexpr int rounds = 1000;

void require(bool holds, const char* what) {
  if (holds) return;
  fprintf(stderr, "wrong: %s\n", what);
  exit(1);
}

void on_threads(int count, const std::function<void(int)>& body) {
  std::vector<std::jthread> threads;
  std::latch start(count);
  for (int id = 0; id < count; ++id) {
    threads.emplace_back([&, id] {
      start.arrive_and_wait();
      body(id);
    });
  }
  threads.clear();
}

std::string text_for(int number) { return std::to_string(number) + std::string(30, '.'); }

// One thread starts the runtime, and the others come upon what it has made at various moments.
void first_use() {
  on_threads(8, [](int id) {
    std::this_thread::sleep_for(id * std::chrono::microseconds(100));
    atomically([](tx&) {});
  });
}

void containers() {
  bt_tree<int, int> numbers;
  bt_tree<std::string, std::string> tree;
  hash_map<std::string, std::string> map;
  elb_map<int, int> lock_free;
  tvar<std::string> last;
  on_threads(3, [&](int id) {
    for (int i = 0; i < rounds; ++i) {
      const std::string key = text_for((i * 7 + id) % 200);
      numbers.insert(i * 3 + id, i);
      atomically([&](tx& t) {
        if (!tree.erase(t, key)) tree.insert(t, key, t.view(last));
        if (!map.erase(t, key)) map.insert(t, key, t.load(last));
        t.store(last, key);
      });
      for (int each = 0; each < 20; ++each) {
        i / 4 % 2 == 0 ? lock_free.insert(i % 4 * 20 + each, i)
                       : lock_free.erase(i % 4 * 20 + each);
      }
    }
  });
  require(numbers.size() == size_t{3} * rounds && tree.size() == map.size(), "the maps' sizes");
}

void queue_and_journal() {
  queue<std::shared_ptr<std::string>> lines(4);
  commit_order order;
  std::vector<std::string> journal;
  const auto consume = [&](const std::stop_token& stop) {
    while (atomically([&](tx& t) {
      const auto line = lines.pop(t, stop);
      if (line) order.on_commit(t, [&journal, line] { journal.push_back(** line += "!"); });
      return line.has_value();
    })) {
    }
  };
  {
    const std::jthread first(consume), second(consume);
    for (int i = 0; i < rounds; ++i) lines.push(std::make_shared<std::string>(text_for(i)));
  }
  for (int i = 0; i < rounds; ++i)
    require(journal.at(i) == text_for(i) + "!", "the journal's order");
}

// A record is public for a while, and then private to whoever took it. The readers are in C.
void privatization() {
  using record = std::array<long, 32>;
  record* shared = new record{};
  on_threads(3, [&](int id) {
    for (int i = 0; i < rounds; ++i) {
      if (id == 0) {
        record* const own = atomically([&](tx& t) {
          record* const taken = t.load(&shared);
          t.store(&shared, t.make<record>());
          return taken;
        });
        own->fill(1);
        delete own;
        continue;
      }
      [&]() __attribute__((noinline)) {
        tmsched_tx* raw = nullptr;
        if (TMSCHED_TX_BEGIN(raw, nullptr)) {
          record copy;
          record* const seen = TMSCHED_TX_LOAD(raw, &shared);
          tmsched_tx_read(raw, &copy, seen, sizeof copy);
          tmsched_tx_write(raw, seen, &copy, sizeof copy);
          tmsched_tx_free(raw, tmsched_tx_malloc(raw, 100));
          tmsched_tx_commit(raw);
        }
      }
      ();
    }
  });
  delete shared;
}

void exclusion() {
  elided_lock lock;
  tvar<long> locked, irrevocable;
  on_threads(3, [&](int id) {
    for (int i = 0; i < rounds / 4; ++i) {
      if (id == 0) {
        atomically({.irrevocable = true}, [&](tx&) { ++irrevocable.plain(); });
        const std::lock_guard hold(lock);
        ++locked.plain();
      } else {
        atomically([&](tx& t) { t.store(irrevocable, t.load(irrevocable) + 1); });
        lock.run([&](tx& t) { t.store(locked, t.load(locked) + 1); });
      }
    }
  });
  require(locked.plain() == 3L * rounds / 4 && irrevocable.plain() == locked.plain(), "the counts");
}

void barriers() {
  speculative_barrier barrier(2);
  std::array<int, 2> turns{};
  on_threads(2, [&](int id) {
    for (int i = 0; i < rounds / 10; ++i) {
      ++turns.at((i + id) % 2);
      barrier.arrive_and_wait();
    }
  });
  task_wait done(1);
  const std::jthread task([&] {
    turns = {};
    done.done();
  });
  done.wait();
  require(turns[0] == 0, "the task's result");
}

void fibers() {
  constexpr int count = 8;
  queue<std::string> lines(2);
  std::array<size_t, count> lengths{};
  luts::run(count, [&] {
    const int id = luts::id();
    for (int i = 0; i < 20; ++i)
      lengths.at(id) += id % 2 == 0 ? lines.push("x") : lines.pop()->size();
    luts::barrier_wait();
    require(lengths.at((id + 1) % count) == 20, "a neighbour's count");
  });
  // Now and then the barrier opens before its waiter has left its worker, so that nothing else
  // orders the two fibers.
  std::array<std::array<int, 2>, 2> steps{};
  luts::run(2, [&] {
    const int id = luts::id();
    for (int step = 0; step < 5000; ++step) {
      steps.at(step % 2).at(id) = step;
      luts::barrier_wait();
      require(steps.at(step % 2).at(1 - id) == step, "the other fiber's step");
    }
  });
}

// Each thread takes over the context, with its logs, of one that has ended and was never joined.
void short_lived_threads() {
  static std::array<tvar<long>, 2000> cells;
  std::vector<std::jthread> threads;
  for (int i = 0; i < 20; ++i) {
    threads.emplace_back([] {
      atomically([](tx& t) {
        tvar<std::string> local{text_for(1)};
        t.store(local, text_for(2));
        for (tvar<long>& each : cells) t.store(each, t.load(each) + 1);
      });
    });
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
  }
}

// A boxed variable on the caller's stack is shared, and one on the body's is not.
void locals() {
  tvar<std::string> shared{text_for(0)};
  const auto change = [&] { atomically([&](tx& t) { t.store(shared, text_for(1)); }); };
  atomically([&](tx& t) { t.store(shared, text_for(2)); });
  std::jthread(change).join();
  try {
    atomically([](tx& t) {
      tvar<std::string> local{text_for(3)};
      t.store(local, text_for(4));
      throw std::exception();
    });
  } catch (const std::exception&) {
    require(shared.plain() == text_for(1), "the last value");
  }
}

void fibers_reading_and_writing() {
  int ends[2];
  const std::unique_ptr<FILE, int (*)(FILE*)> file(tmpfile(), fclose);
  require(pipe(ends) == 0 && file != nullptr, "a pipe and a file");
  luts::run(2, [&] {
    for (int i = 0; i < 20; ++i) {
      std::string* text = luts::id() == 0 ? new std::string(text_for(i)) : nullptr;
      if (text != nullptr) {
        luts::write(ends[1], &text, sizeof(void*));
        continue;
      }
      luts::read(ends[0], &text, sizeof(void*));
      luts::write(fileno(file.get()), text->data(), text->size());
      delete text;
    }
  });
}

void correct() {
  for (const auto part : {containers, queue_and_journal, privatization, exclusion, barriers, fibers,
                          fibers_reading_and_writing, short_lived_threads, locals}) {
    part();
  }
}

// Relaxed accesses order nothing, so the two race. They still take turns, each once and with both
// threads alive, since TSan's record of accesses is lossy when they collide or repeat.
void race(const std::function<void()>& plain, const std::function<void(tx&)>& body) {
  std::atomic<int> turn = 0;
  const auto await_turn = [&](int number) {
    while (turn.load(std::memory_order_relaxed) < number) std::this_thread::yield();
  };
  on_threads(2, [&](int id) {
    await_turn(id);
    id == 0 ? plain() : atomically(body);
    turn.store(id + 1, std::memory_order_relaxed);
    await_turn(2);
  });
}

}  // namespace

int main(int count, char** arguments) {
  tvar<long> word;
  tvar<std::array<long, 32>> range;
  tvar<std::vector<long>> boxed{{0}};
  [[maybe_unused]] volatile long seen = 0;
  const std::map<std::string, std::function<void()>> programs{
      {"correct", correct},
      {"first_use", first_use},
      {"store_beside_load",
       [&] { race([&] { word.plain() = 1; }, [&](tx& t) { seen = t.load(word); }); }},
      {"load_beside_store",
       [&] { race([&] { seen = word.plain(); }, [&](tx& t) { t.store(word, 1); }); }},
      {"store_beside_range_load",
       [&] { race([&] { range.plain()[20] = 1; }, [&](tx& t) { seen = t.load(range)[0]; }); }},
      {"store_to_a_viewed_value",
       [&] { race([&] { boxed.plain()[0] = 1; }, [&](tx& t) { seen = t.view(boxed)[0]; }); }},
  };
  require(count == 2 && programs.contains(arguments[1]), "the arguments");
  programs.at(arguments[1])();
}

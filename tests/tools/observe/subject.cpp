// SPDX-License-Identifier: MIT
#include "tests/tools/observe/subject.hpp"

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <tmsched/stm.h>
#include <unistd.h>

#include <thread>
#include <tmsched/bt_tree.hpp>
#include <tmsched/hash_map.hpp>
#include <tmsched/luts.hpp>
#include <tmsched/queue.hpp>
#include <tmsched/stm.hpp>

#include "libtmsched/runtime.hpp"
#include "libtmsched/wait/wait.hpp"
#include "tools/common/files.hpp"

// Outside any namespace, as the tests look for these names.
alignas(64) tmsched::tvar<long> contested_table[64];

[[gnu::noinline]] void commit_from_c(long count) {
  static long counter;
  for (volatile long done = 0; done < count;) {
    tmsched_tx* tx;
    if (TMSCHED_TX_BEGIN(tx, nullptr)) {
      TMSCHED_TX_STORE(tx, &counter, TMSCHED_TX_LOAD(tx, &counter) + 1);
      tmsched_tx_commit(tx);
    }
    done = done + 1;
  }
}

// Its first attempt reads a value that another thread then changes.
[[gnu::noinline]] void lose_once() {
  using tmsched::tx;
  std::atomic<int> step{0};
  std::thread winner([&] {
    pthread_setname_np(pthread_self(), "\"rival\"");
    while (step == 0) usleep(100);
    tmsched::atomically({.name = "the \"winner\"\033[2J\xFF"}, [&](tx& t) {
      t.store(contested_table[8], 1);
      step = 2;
    });
  });
  tmsched::atomically([&](tx& t) {
    const long before = t.load(contested_table[8]);
    if (step == 0) step = 1;
    while (step != 2) usleep(100);
    t.store(contested_table[8], before + 1);
  });
  winner.join();
}

namespace tmsched::testing {
namespace {

constexpr const char* variable = "TMSCHED_TEST_SCENARIO";

void foreign_attempt(uintptr_t site, const void* lost_at) {
  tmsched_before_begin(site);
  lost_at != nullptr ? tmsched_after_abort(0, lost_at) : tmsched_after_commit();
}

void commit_in_child(long count) {
  const pid_t child = fork();
  if (child == 0) {
    commit_from_c(count);
    _exit(0);
  }
  waitpid(child, nullptr, 0);
}

void add_and_give_way() {
  for (int round = 0; round < 1000; ++round) {
    bool give_way = round % 20 == 0;
    atomically([&](tx& t) {
      const long before = t.load(contested_table[0]);
      if (std::exchange(give_way, false)) luts::yield();
      t.store(contested_table[0], before + 1);
    });
  }
}

void pass_section() {
  tmsched_section_enter();
  tmsched_section_leave();
}

void commit_as(const char* name, long count) {
  std::thread([&] {
    pthread_setname_np(pthread_self(), name);
    commit_from_c(count);
  }).join();
}

// Another thread meets the locks of `use`, and gives up.
void conflict_over(const std::function<void(tx&)>& use, const std::function<void(tx&)>& rival) {
  atomically([&](tx& t) {
    use(t);
    std::thread([&] {
      bool has_tried = false;
      atomically([&](tx& other) {
        if (!std::exchange(has_tried, true)) rival(other);
      });
    }).join();
  });
}

void conflict_on_the_heap() {
  const auto balance = std::make_unique<tvar<long>>(), forgotten = std::make_unique<tvar<long>>();
  const auto sessions = std::make_unique<hash_map<int, int>>();
  const auto index = std::make_unique<bt_tree<int, int>>();
  const auto jobs = std::make_unique<queue<int>>(8);
  set_name(*balance, "replaced");
  set_name(*balance, "balance");
  set_name(*forgotten, "forgotten");
  set_name(*forgotten, nullptr);
  set_name(*sessions, "sessions");
  set_name(*index, "index");
  set_name(*jobs, "jobs");
  sessions->insert(1, 1);
  jobs->push(1);
  for (const std::function<void(tx&)>& use : std::vector<std::function<void(tx&)>>{
           [&](tx& t) { t.store(*balance, 1); }, [&](tx& t) { t.store(*forgotten, 1); },
           [&](tx& t) { sessions->insert_or_assign(t, 1, 2); },
           [&](tx& t) { index->insert(t, 1, 2); }}) {
    conflict_over(use, use);
  }
  conflict_over([&](tx& t) { jobs->push(t, 2); }, [&](tx& t) { jobs->pop(t); });
}

// More clients than seats, who wait by retry.
void book_seats() {
  tvar<int> free_seats{1};
  std::vector<std::jthread> clients;
  for (int client = 0; client < 4; ++client) {
    clients.emplace_back([&] {
      for (int booking = 0; booking < 200; ++booking) {
        atomically([&](tx& t) { t.load(free_seats) > 0 ? t.store(free_seats, 0) : t.retry(); });
        usleep(20);
        atomically([&](tx& t) { t.store(free_seats, 1); });
      }
    });
  }
}

void become_nobody() {
  constexpr uid_t nobody = 65534;
  if (getuid() == 0 && (setgid(nobody) != 0 || setuid(nobody) != 0)) _exit(1);
}

// The first process ends at once. The daemon waits for its turn, and then starts a worker.
void daemonize() {
  if (fork() != 0) _exit(0);
  setsid();
  closefrom(0);
  become_nobody();
  usleep(300'000);
  commit_from_c(5);
  commit_in_child(70);
}

void play(std::string_view scenario) {
  if (scenario == "conflict") {
    commit_from_c(10);
    lose_once();
  } else if (scenario == "foreign") {
    long on_stack = 0;
    for (int index : {3, 3, 5}) foreign_attempt(7, &contested_table[index]);
    foreign_attempt(7, &on_stack);
    foreign_attempt(7, nullptr);
  } else if (scenario == "fork-and-exec") {
    commit_from_c(1);
    commit_in_child(20);
    commit_from_c(300);
    setenv(variable, "crash", 1);
    execl("/proc/self/exe", "again", nullptr);
  } else if (scenario == "crash") {
    commit_from_c(4000);
    atomically({.name = "fatal"}, [](tx&) { raise(SIGKILL); });
  } else if (scenario == "fibers") {
    luts::run(1, [] {
      for (int core : {0, 1}) {
        runtime::self().move_to(core);
        commit_from_c(1);
      }
      wait::until(runtime::self(), {.deadline = now() + millisecond});
    });
  } else if (scenario == "contention") {
    luts::run(8, add_and_give_way);
  } else if (scenario == "sections") {
    std::thread(pass_section).join();
    pass_section();
  } else if (scenario == "relay") {
    commit_as("reader", 1);
    commit_as("writer", 2);
    commit_as("reader", 3);
  } else if (scenario == "named") {
    conflict_on_the_heap();
  } else if (scenario == "booking") {
    book_seats();
  } else if (scenario == "drop-root") {
    become_nobody();
    commit_from_c(3);
  } else if (scenario == "daemon") {
    daemonize();
  } else if (scenario == "flood") {
    commit_from_c(20'000);
  } else if (scenario == "naps") {
    for (int nap = 0; nap < 200; ++nap) {
      commit_from_c(1);
      usleep(150);
    }
  }
}

// Takes over before any test runs.
class player final : public ::testing::EmptyTestEventListener {
  void OnTestProgramStart(const ::testing::UnitTest&) override {
    const char* const scenario = getenv(variable);
    if (scenario == nullptr) return;
    play(scenario);
    exit(0);
  }
};

const bool listening = (::testing::UnitTest::GetInstance()->listeners().Append(new player), true);

}  // namespace

tools::invocation subject(const std::string& scenario, tools::text_pairs environment) {
  environment.emplace_back(variable, scenario);
  return {{tools::real_path("/proc/self/exe")}, std::move(environment)};
}

}  // namespace tmsched::testing

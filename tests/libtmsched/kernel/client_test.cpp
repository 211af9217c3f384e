// SPDX-License-Identifier: MIT
#include "libtmsched/kernel/client.hpp"

#include <gtest/gtest.h>
#include <sys/wait.h>
#include <tmsched/tmsched.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <latch>
#include <thread>
#include <vector>

#include "libtmsched/kernel/epoch.hpp"

namespace tmsched::kernel {
namespace {

using namespace std::chrono_literals;

class attached_thread {
 public:
  attached_thread() = default;
  attached_thread(const attached_thread&) = delete;
  attached_thread& operator=(const attached_thread&) = delete;
  ~attached_thread() { detach_thread(slot_); }

  tmsched_slot& slot() { return slot_ != nullptr ? *slot_ : stand_in_; }

 private:
  tmsched_slot stand_in_{};
  tmsched_slot* slot_ = attach_thread();
};

// Sets one of the module's parameters for as long as it lives.
class cap {
 public:
  cap(const std::string& name, unsigned value) : path_("/sys/module/tmsched/parameters/" + name) {
    std::ifstream(path_) >> saved_;
    std::ofstream(path_) << value;
  }
  cap(const cap&) = delete;
  cap& operator=(const cap&) = delete;
  ~cap() { std::ofstream(path_) << saved_; }

 private:
  std::string path_;
  unsigned saved_ = 0;
};

void await_a_waiter(tmsched_slot& slot) {
  while (std::atomic_ref(slot.waiters).load() == 0) std::this_thread::sleep_for(100us);
}

// The module's cap may cut a sleep short on a slow machine.
wait_outcome sleep_behind_this_thread() {
  attached_thread winner;
  const uint32_t epoch = current_epoch(winner.slot());
  wait_outcome outcome{};
  std::thread loser([&] {
    const attached_thread self;
    do {
      outcome = sleep_until_end(winner.slot(), epoch, 1h);
    } while (outcome.result == wait_result::timed_out);
  });
  await_a_waiter(winner.slot());
  end_epoch(winner.slot());
  loser.join();
  return outcome;
}

TEST(Epoch, ItsEndWakesASleeperWithOrWithoutTheModule) {
  const wait_outcome outcome = sleep_behind_this_thread();
  EXPECT_EQ(outcome.result, wait_result::ended);
  EXPECT_EQ(outcome.by_module, (connect().abilities & TMSCHED_ABILITY_SERIALIZE) != 0);
}

TEST(Epoch, TheFutexTimesOutAndLeavesErrnoAlone) {
  tmsched_slot winner{};
  errno = EDOM;
  EXPECT_EQ(sleep_until_end(winner, 0, 1ms).result, wait_result::timed_out);
  EXPECT_EQ(demote_until_end(winner, 0, 1ms).result, wait_result::timed_out);
  EXPECT_EQ(sleep_until_end(winner, 1, 1h).result, wait_result::ended);
  EXPECT_EQ(errno, EDOM);
}

class Client : public ::testing::Test {
  void SetUp() override {
    if (!connect().present) GTEST_SKIP() << connect().reason;
    // They change the module's parameters, which other tests and programs may rely on.
    if (access("/guest/tmsched.ko", F_OK) != 0) GTEST_SKIP() << "runs only under scripts/vm";
  }
};

TEST_F(Client, AFutexStandsInOnceTheAdministratorSwitchesWaitsOff) {
  const cap off("max_wait_us", 0);
  const wait_outcome outcome = sleep_behind_this_thread();
  EXPECT_EQ(outcome.result, wait_result::ended);
  EXPECT_FALSE(outcome.by_module);
}

TEST_F(Client, AThreadPastTheLimitGoesOnWithoutTheModule) {
  const cap one("max_threads", 1);
  attached_thread first;
  ASSERT_TRUE(index_of(&first.slot()));
  std::thread([] {
    EXPECT_EQ(attach_thread(), nullptr);
    EXPECT_EQ(tmsched_thread_attach(), 0);
    tmsched_section_enter();
    tmsched_section_leave();
    EXPECT_EQ(call(TMSCHED_IOC_END_GRANT), -ENOENT);
  }).join();
}

// In a child, where no other thread keeps the connection open.
TEST_F(Client, SlotsOfAnEarlierConnectionCanStillBeRead) {
  ASSERT_EQ(tmsched_thread_attach(), 0);  // installs the handlers for fork
  tmsched_thread_detach();
  const auto reconnect_with_fewer_threads = [] {
    const size_t count = 2 * getpagesize() / sizeof(tmsched_slot);
    std::vector<const tmsched_slot*> earlier(count);
    {
      std::latch all_attached(static_cast<ptrdiff_t>(count));
      std::vector<std::jthread> threads;
      threads.reserve(count);
      for (const tmsched_slot*& slot : earlier) {
        threads.emplace_back([&] {
          attached_thread self;
          slot = &self.slot();
          all_attached.arrive_and_wait();
        });
      }
    }
    const attached_thread only;
    return std::ranges::count_if(earlier, [](const auto* slot) { return slot->on_cpu != 0; });
  };
  const pid_t child = fork();
  if (child == 0) _exit(reconnect_with_fewer_threads() == 1 ? 0 : 1);
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}

TEST_F(Client, AForkedChildHasSlotsOfItsOwn) {
  ASSERT_EQ(tmsched_thread_attach(), 0);  // installs the handlers for fork
  tmsched_thread_detach();
  attached_thread parent;
  const pid_t child = fork();
  if (child == 0) {
    parent.slot().commits = 1;
    const tmsched_slot* const own = attach_thread();
    _exit(own != nullptr && own->on_cpu == 1 && !index_of(&parent.slot()) ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
  EXPECT_EQ(parent.slot().commits, 0U);
}

}  // namespace
}  // namespace tmsched::kernel

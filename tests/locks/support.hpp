// SPDX-License-Identifier: MIT
#pragma once

#include <pthread.h>
#include <sys/mman.h>
#include <tmsched/tmsched.h>
#include <unistd.h>

#include <fstream>
#include <thread>

#include "tests/support/setups.hpp"

namespace tmsched::test {

// Each way to wait is a setting of the process, so each run is a child.
inline void with_each_wait(const std::function<void()>& body) {
  for (const char* wait : {"hybrid", "sleep"}) {
    SCOPED_TRACE(wait);
    expect_in_child([&] {
      ASSERT_EQ(tmsched_configure("wait", wait), 0);
      body();
    });
  }
}

inline timespec in_milliseconds(long count, clockid_t clock = CLOCK_REALTIME) {
  timespec time{};
  clock_gettime(clock, &time);
  const long nanoseconds = time.tv_nsec + count * 1'000'000;
  return {time.tv_sec + nanoseconds / 1'000'000'000, nanoseconds % 1'000'000'000};
}

inline bool has_come(timespec time, clockid_t clock = CLOCK_REALTIME) {
  const timespec present = in_milliseconds(0, clock);
  return std::pair(present.tv_sec, present.tv_nsec) >= std::pair(time.tv_sec, time.tv_nsec);
}

inline int on_another_thread(const std::function<int()>& call) {
  int result = 0;
  std::thread([&] { result = call(); }).join();
  return result;
}

// Runs `body`, and is constructed once that has gone to sleep in it.
class blocked_thread {
 public:
  explicit blocked_thread(const std::function<void()>& body)
      : thread([this, body] {
          tmsched_thread_attach();  // which may sleep too
          tid_ = gettid();
          body();
        }) {
    await([&] { return tid_ != 0 && is_asleep(); });
  }

  bool is_asleep() const {
    std::string line;
    std::getline(std::ifstream("/proc/self/task/" + std::to_string(tid_) + "/stat"), line);
    return line.find(") S") != std::string::npos;
  }

 private:
  std::atomic<pid_t> tid_{0};

 public:
  std::jthread thread;
};

// In a page of its own, so that any access after its end faults.
template <class Object>
Object* map_new(int sharing = MAP_PRIVATE) {
  return new (mmap(nullptr, sizeof(Object), PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0))
      Object{};
}

template <class Object>
void retire(Object* object) {
  mprotect(object, sizeof(Object), PROT_NONE);
}

// Now and then the holder gives up its CPU, so that others queue behind it on any machine.
inline void expect_exclusion(const std::function<void()>& lock,
                             const std::function<void()>& unlock) {
  constexpr int threads = 6, each = 3000;
  long total = 0;
  on_threads(threads, [&](int) {
    for (int round = 0; round < each; ++round) {
      lock();
      const long before = *static_cast<volatile long*>(&total);
      if (round % 200 == 0) usleep(100);
      total = before + 1;
      unlock();
    }
  });
  EXPECT_EQ(total, threads * each);
}

}  // namespace tmsched::test

// SPDX-License-Identifier: MIT
#include <gtest/gtest.h>
#include <malloc.h>

#include <algorithm>
#include <string_view>
#include <thread>

#include "stm/core/transaction/descriptor.hpp"
#include "tests/stm/drop_ins/scenario.h"

namespace {

bool has_scheduler;

class scenario : public testing::Test {
 public:
  scenario(void (*run)(), const char* refusal) : run_(run), refusal_(refusal) {}

  void TestBody() override {
    if (refusal_ != nullptr) {
      EXPECT_DEATH(run_with("none", "auto"), refusal_);
      return;
    }
    EXPECT_EXIT(run_with("auto", "auto"), testing::ExitedWithCode(0), "");
    for (const char* scheduler : {"none", "auto:plan=alone"}) {
      for (const char* algorithm : {"write-through", "write-back", "commit-time"}) {
        EXPECT_EXIT(run_with(scheduler, algorithm), testing::ExitedWithCode(0), "")
            << scheduler << ", " << algorithm;
      }
    }
  }

 private:
  void run_with(const char* scheduler, const char* algorithm) const {
    alarm(100);
    has_scheduler = std::string_view(scheduler) != "none";
    CHECK(tmsched_configure("scheduler", scheduler) == 0);
    CHECK(tmsched_configure("algorithm", algorithm) == 0);
    run_();
    _exit(0);
  }

  void (*run_)();
  const char* refusal_;
};

}  // namespace

void add_scenario(const char* suite, const char* name, void (*run)(), const char* refusal) {
  testing::RegisterTest(suite, name, nullptr, nullptr, __FILE__, __LINE__,
                        [=] { return new scenario(run, refusal); });
}

void check_failed(const char* file, int line, const char* condition) {
  (void)fprintf(stderr, "%s:%d: %s is false\n", file, line, condition);
  _exit(1);
}

void in_parallel(long threads, void (*work)(long)) {
  std::vector<std::jthread> running;
  for (long i = 0; i < threads; ++i) running.emplace_back(work, i);
}

long crowd() { return 4 * std::clamp<long>(std::thread::hardware_concurrency(), 1, 8); }

int may_run_alone() { return has_scheduler ? 1 : 0; }

void restart_if_possible() {
  tmsched::stm::descriptor& tx = tmsched::stm::of(tmsched_detail_current());
  if (tx.may_restart()) tmsched_detail_restart(&tx);
}

uintptr_t current_site() { return tmsched::stm::of(tmsched_detail_current()).self.site.load(); }

void check_no_leak(void (*round)()) {
  constexpr size_t rounds = 2000, slack = 16 * rounds;  // a block has at least 32 bytes
  for (size_t i = 0; i < rounds / 8; ++i) round();
  const size_t before = mallinfo2().uordblks;
  for (size_t i = 0; i < rounds; ++i) round();
  CHECK(mallinfo2().uordblks < before + slack);
}

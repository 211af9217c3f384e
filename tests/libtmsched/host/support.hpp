// SPDX-License-Identifier: MIT
// For tests of how the library behaves in a program that knows nothing of it.
#pragma once

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>

#include <tmsched/stm.hpp>

#include "tests/libtmsched/policy/actor.hpp"
#include "tests/support/setups.hpp"

namespace tmsched::testing {

inline void add_one(tvar<long>& counter) {
  atomically([&](tx& t) { t.store(counter, t.load(counter) + 1); });
}

// Whether contending threads lose no update.
inline bool threads_count_exactly(int threads, int each) {
  tvar<long> total{0};
  test::on_threads(threads, [&](int) {
    for (int i = 0; i < each; ++i) add_one(total);
  });
  return atomically([&](tx& t) { return t.load(total); }) == long{threads} * each;
}

// Gives these system calls one SECCOMP_RET_ verdict and all others another, for the caller and the
// threads that it starts.
inline void filter_calls(const std::vector<long>& calls, uint32_t verdict,
                         uint32_t others = SECCOMP_RET_ALLOW) {
  std::vector<sock_filter> rules{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr))};
  for (const long call : calls) {
    rules.push_back(BPF_JUMP(BPF_JMP | BPF_JEQ, static_cast<uint32_t>(call), 0, 1));
    rules.push_back(BPF_STMT(BPF_RET, verdict));
  }
  rules.push_back(BPF_STMT(BPF_RET, others));
  const sock_fprog program{static_cast<unsigned short>(rules.size()), rules.data()};
  ASSERT_EQ(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), 0);
  ASSERT_EQ(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program), 0);
}

inline bool in_guest() { return access("/guest/tmsched.ko", F_OK) == 0; }

}  // namespace tmsched::testing

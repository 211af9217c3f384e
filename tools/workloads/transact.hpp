// SPDX-License-Identifier: MIT
// What a workload is written against. Each workload is compiled once for each of these three,
// which all offer:
//   transact([manager,] body)    runs body(access&) atomically and returns its value
//   access                       load, store, make and destroy, as in tmsched::tx
//   release(object)              frees what make() gave, outside any transaction
//   condition                    something that transactions wait for
//   transact_when(cond, body)    runs body until its value is true, and sleeps between attempts; a
//                                body whose value is false must have stored nothing
//   cond.notify_one(), _all()    called after a transaction that may have made the condition true
#pragma once

#if defined(TMSCHED_BENCH_NATIVE)
#include "tools/workloads/runtimes/native.hpp"
#elif defined(TMSCHED_BENCH_GNU_TM)
#include "tools/workloads/runtimes/gnu_tm.hpp"
#else
#include "tools/workloads/runtimes/mutex.hpp"
#endif

// SPDX-License-Identifier: MIT
// The table of workloads. Like them, it is compiled once for each runtime (see transact.hpp).
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

using factory = std::unique_ptr<workload>(const parameters&);
factory make_bank, make_rbtree, make_list, make_hash, make_forest, make_long, make_phases,
    make_private, make_disjoint, make_read_mostly, make_barrier, make_poll, make_requests,
    make_pipeline, make_reply, make_steps, make_spinlock, make_unbalanced, make_bt_tree,
    make_elb_tree, make_std_map, make_tbb_map, make_hash_map, make_map_move, make_queue,
    make_pthread_mutex, make_pthread_spin, make_pthread_rwlock, make_pthread_cond,
    make_pthread_barrier, make_omp_lock, make_omp_critical, make_omp_barrier, make_omp_taskwait;

std::span<const workload_type> workload_types() {
  static const workload_type types[] = {
      {"bank:accounts=1024:audits=0", "transfers between accounts; audits (%) read them all",
       make_bank},
      {"rbtree:keys=4096:updates=20", "a red-black tree; updates (%) insert or remove",
       make_rbtree},
      {"list:keys=256:updates=20", "a sorted linked list", make_list},
      {"hash:keys=4096:updates=20", "a hash table with chains", make_hash},
      {"forest:trees=5:keys=256:hot=:cold=",
       "red-black trees, the first with half of the load; hot and cold name contention managers",
       make_forest},
      {"long:blocks=256:words=256:work=16", "long transactions that compute and rarely conflict",
       make_long},
      {"phases:length=20000", "phases of short, conflicting transactions and of long ones",
       make_phases},
      {"private:work=1000", "mostly work outside transactions", make_private},
      {"disjoint:stores=2:inside=0:outside=0",
       "each thread updates its own data; it computes inside and outside transactions",
       make_disjoint},
      {"read-mostly:entries=4096:loads=32:updates=1",
       "look-ups in one table; updates (%) also change an entry", make_read_mostly},
      {"barrier:interval=1000:work=20", "threads meet at a barrier after each interval",
       make_barrier},
      {"poll", "pairs of threads poll with transactions; counts hand-overs", make_poll},
      {"requests:light=1:period=1000:steps=5:work=200:updates=50:length=1:records=1024",
       "light threads serve a request each period (us; 0: no pause) beside busy threads",
       make_requests},
      {"pipeline:period=500:stages=3:capacity=16:work=1000",
       "an item each period (us; 0: no pause) passes through stages by bounded queues",
       make_pipeline},
      {"reply:period=2000:servers=half:work=1000",
       "each client asks a server each period (us; 0: no pause), and waits for the reply",
       make_reply},
      {"steps:period=2000:transactions=4:work=200:records=1024",
       "a step each period (us; 0: no pause), with all threads' transactions between barriers",
       make_steps},
#ifdef TMSCHED_BENCH_NATIVE
      {"spinlock:inside=2000:outside=200", "a plain spin lock inside a section", make_spinlock},
      {"unbalanced:barrier=speculative:work=2000",
       "half of the threads work in each phase; barrier is speculative, plain or std",
       make_unbalanced},
      {"bt-tree:keys=10000:mix=mixed", "the BT-tree; mix is update, mixed or constant",
       make_bt_tree},
      {"elb-tree:keys=10000:mix=mixed", "the same on the ELB-tree", make_elb_tree},
      {"std-map:keys=10000:mix=mixed", "the same on a std::map under a mutex", make_std_map},
      {"hash-map:from=tmsched:type=integer:keys=10000:mix=mixed",
       "the same on a hash map from tmsched, std (with a mutex) or tbb; type is integer or string",
       make_hash_map},
      {"map-move:from=tmsched:type=integer:keys=10000",
       "entries move between two hash maps from tmsched or std (with a mutex each)", make_map_move},
      {"queue:from=tmsched:type=integer:capacity=1024:work=0",
       "threads fill and empty a bounded queue from tmsched, std (with a mutex) or tbb",
       make_queue},
      {"pthread-mutex:inside=100:outside=100", "one mutex; threads compute inside and outside it",
       make_pthread_mutex},
      {"pthread-spin:inside=2000:outside=200", "the same with a spin lock", make_pthread_spin},
      {"pthread-rwlock:inside=100:outside=100:updates=10",
       "the same with a read-write lock; updates (%) write", make_pthread_rwlock},
      {"pthread-cond:capacity=4:work=100",
       "threads fill and empty one bounded queue, and wait on two conditions", make_pthread_cond},
      {"pthread-barrier:work=100", "threads compute and meet; counts rounds", make_pthread_barrier},
#endif
#ifdef TMSCHED_HAVE_OPENMP
      {"omp-lock:inside=100:outside=100:cells=1:elided=no",
       "one OpenMP lock around an update of one of the cells; elided is yes or no", make_omp_lock},
      {"omp-critical:inside=100:outside=100:cells=1:elided=no", "the same with a critical section",
       make_omp_critical},
      {"omp-barrier:work=100:skew=0:elided=no",
       "a team computes and meets; in turn, half of it does skew more", make_omp_barrier},
      {"omp-taskwait:work=5000:elided=no",
       "one thread starts a task for each other, waits, and then computes", make_omp_taskwait},
#endif
#ifdef TMSCHED_HAVE_TBB
      {"tbb-map:keys=10000:mix=constant", "the same on oneTBB's concurrent_map, which cannot erase",
       make_tbb_map},
#endif
  };
  return types;
}

}  // namespace tmsched::tools

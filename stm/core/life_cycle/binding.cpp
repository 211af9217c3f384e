// SPDX-License-Identifier: MIT
// The STM's part in starting the runtime and in ending a context.
#include "libtmsched/stm_binding.hpp"
#include "stm/core/isolation/gate.hpp"
#include "stm/core/isolation/managers.hpp"
#include "stm/core/life_cycle/handlers.hpp"

using namespace tmsched;
using namespace tmsched::stm;

namespace {

struct algorithm_choice : choice {
  stm::algorithm value;
};

// The thread has left its transaction by pthread_exit. All of the program's frames are dead, and
// the few that end the thread have taken their place.
[[gnu::noinline]] void abandon(descriptor& tx) {
  constexpr uintptr_t exit_frames = 1024;
  const uintptr_t boundary =
      std::max(tx.levels.outermost().boundary,
               reinterpret_cast<uintptr_t>(__builtin_frame_address(0)) + exit_frames);
  while (tx.mode() != mode::idle) {
    tx.levels.top().boundary = boundary;
    tmsched_detail_try_cancel(&tx, true);
  }
}

}  // namespace

choices stm_binding::managers() { return manager_kinds(); }

choices stm_binding::algorithms() {
  static constexpr algorithm_choice automatic{{"auto", "the fastest in general: write-through"},
                                              algorithm::write_through};
  static constexpr algorithm_choice through{
      {"write-through", "lock at the store, store in place, undo on abort"},
      algorithm::write_through};
  static constexpr algorithm_choice back{
      {"write-back", "lock at the store, buffer it until the commit"}, algorithm::write_back};
  static constexpr algorithm_choice late{{"commit-time", "buffer stores, lock only to commit"},
                                         algorithm::commit_time};
  static constexpr const choice* table[] = {&automatic, &through, &back, &late};
  return table;
}

void stm_binding::start(const selection& manager, const selection& algorithm) {
  process_manager = &manager_for(manager);
  process_algorithm = algorithm.chosen<algorithm_choice>().value;
  map_lock_table(observe::current != nullptr);
  gate::reset(nullptr);
}

void stm_binding::leave(context& self) {
  descriptor* const tx = of(self);
  if (tx == nullptr) return;
  abandon(*tx);
  tx->watching.stop();  // a signal handler may end a thread in its sleep
  tx->forget_transaction();
  empty_limbo(*tx);
  gate::release(*tx);
  tx->membership.evict(tx->self);
  tx->free_logs();
}

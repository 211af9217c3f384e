// SPDX-License-Identifier: MIT
// stm_get_stats and mod_stats.h.
#include <tmsched/tinystm/mod_stats.h>

#include <mutex>

#include "stm/tinystm/named_values.hpp"
#include "stm/tinystm/thread.hpp"

using namespace tmsched::tinystm;

namespace {

constinit std::mutex totals_mutex;
constinit statistics totals;

// mod_stats.h counts a transaction's aborts when it commits.
unsigned long settled_aborts(const statistics& counted) { return counted.aborts - counted.retries; }

void add_to_totals(void* /*unused*/) {
  const statistics& counted = self().counted;
  const std::lock_guard hold(totals_mutex);
  totals.commits += counted.commits;
  totals.aborts += settled_aborts(counted);
  totals.max_retries = std::max(totals.max_retries, counted.max_retries);
}

}  // namespace

int stm_get_stats_tx(stm_tx* tx, const char* name, void* val) {
  const tmsched::stm::descriptor& core = tx->core;
  const statistics& counted = tx->counted;
  const auto aborts = [&](int reason) { return counted.aborts_by_kind[kind_of(reason)]; };
  const size_t writes = core.undo.size() + core.redo.size();
  const size_t undo_room = core.undo.capacity_bytes();
  return report<unsigned, unsigned long>(
      name, val,
      {{"read_set_size", core.reads.capacity_bytes() / sizeof(uintptr_t)},
       {"write_set_size", std::max(writes, undo_room / sizeof(tmsched_undo))},
       {"read_set_nb_entries", core.reads.size()},
       {"write_set_nb_entries", writes},
       {"read_only", stm_get_attributes_tx(tx).read_only != 0},
       {"nb_commits", counted.commits},
       {"nb_aborts", counted.aborts},
       {"avg_aborts", counted.aborts / std::max(counted.commits, 1UL)},
       {"max_retries", counted.max_retries},
       {"nb_aborts_1", counted.aborted_once},
       {"nb_aborts_2", counted.aborted_twice},
       {"nb_aborts_locked_read", aborts(STM_ABORT_WR_CONFLICT)},
       {"nb_aborts_locked_write", aborts(STM_ABORT_WW_CONFLICT)},
       {"nb_aborts_validate_read", aborts(STM_ABORT_VAL_READ)},
       {"nb_aborts_validate_write", aborts(STM_ABORT_VAL_WRITE)},
       {"nb_aborts_validate_commit", aborts(STM_ABORT_VALIDATE)},
       {"nb_aborts_killed", aborts(STM_ABORT_KILLED)},
       {"nb_aborts_invalid_memory", aborts(STM_ABORT_SIGNAL)}});
}

int stm_get_stats(const char* name, void* val) { return stm_get_stats_tx(&self(), name, val); }

void mod_stats_init() {
  static const int added =
      stm_register(nullptr, add_to_totals, nullptr, nullptr, nullptr, nullptr, nullptr);
  if (added == 0) tmsched_detail_fatal("mod_stats_init: stm_register has no room for a callback");
}

int stm_get_global_stats(const char* name, void* val) {
  const std::lock_guard hold(totals_mutex);
  return report<unsigned long>(name, val,
                               {{"global_nb_commits", totals.commits},
                                {"global_nb_aborts", totals.aborts},
                                {"global_max_retries", totals.max_retries}});
}

int stm_get_local_stats(const char* name, void* val) {
  const statistics& counted = self().counted;
  const double average = static_cast<double>(settled_aborts(counted)) /
                         static_cast<double>(std::max(counted.commits, 1UL));
  return report<double>(name, val, {{"nb_retries_avg", average}}) |
         report<unsigned long>(name, val,
                               {{"nb_commits", counted.commits},
                                {"nb_aborts", settled_aborts(counted)},
                                {"nb_retries_min", counted.min_retries},
                                {"nb_retries_max", counted.max_retries}});
}

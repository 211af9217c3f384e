// SPDX-License-Identifier: MIT
// The timestamps that programs see. The core's versions will not do: commits share them, and one
// that runs alone leaves them as they are. So there is a second clock, and a timestamp for each
// stripe, both in ordinary transactional memory. Commits keep them only once a program has asked
// for a timestamp; the switch for that is transactional too, so no later commit can miss it.
#pragma once

#include "stm/tinystm/transaction.hpp"

namespace tmsched::tinystm::timestamps {

struct alignas(cache_line) shared_word {
  stm_word_t value;
};
inline constinit shared_word enabled{0};

// Outside an attempt.
void enable();

// Without a barrier, so it cannot abort. It may count a commit that is under way.
stm_word_t estimate_now();

// The last step before the commit of an attempt that has written.
void stamp_stores_now(stm::descriptor& core);
inline void stamp_stores(stm::descriptor& core) {
  if (tmsched_detail_load(&core, &enabled.value, sizeof enabled.value) != 0) [[unlikely]]
    stamp_stores_now(core);
}

// Aborts a no_extend transaction if the range is too new for it.
void check_age(stm_tx& tx, const void* address, size_t size, int reason);

// Runs `body`, which returns whether it wrote, as a transaction or as part of the active one.
void run_as_unit(function_ref<bool> body);
template <class Body>
void as_unit(Body body) {
  run_as_unit([&] { return body(*stm::current_or_null()); });
}

}  // namespace tmsched::tinystm::timestamps

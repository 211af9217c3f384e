// SPDX-License-Identifier: MIT
// The timestamps of TinySTM's interface: stm_get_clock, unit loads and stores, and no_extend. The
// core's versions will not do, since commits share them and one in serial mode leaves them as they
// are. So there is a second clock, and a timestamp for each 32-byte stripe.
//
// Both lie in ordinary transactional memory, and the STM itself orders the accesses. Commits keep
// them only once a program has asked for a timestamp. The switch for that, `enabled`, is
// transactional too, so no later commit can miss it.
#pragma once

#include "libtmsched/platform/function_ref.hpp"
#include "stm/tinystm/thread.hpp"

namespace tmsched::tinystm::timestamps {

struct alignas(cache_line) shared_word {
  stm_word_t value;
};
inline constinit shared_word enabled{0};

// Sets `enabled`, in a transaction of its own. Call it outside any attempt.
void enable();

// Reads the clock without a barrier, so it cannot abort. It may count a commit that is under way.
stm_word_t estimate_now();

// The last step before the commit of an attempt that has written.
void stamp_stores_now(stm::descriptor& core);
inline void stamp_stores(stm::descriptor& core) {
  if (tmsched_detail_load(&core, &enabled.value, sizeof enabled.value) != 0) [[unlikely]]
    stamp_stores_now(core);
}

// Where the clock is, and the timestamp of an address.
stm_word_t* latest_stamp();
stm_word_t* stamp_for(const void* address);

// These read such a word in a transaction. reveal() is for a timestamp that goes to the program,
// which may compare later ones with it.
stm_word_t get(stm::descriptor& core, const stm_word_t* word);
stm_word_t reveal(stm::descriptor& core, const stm_word_t* word);

// Advances the clock, and returns the new time.
stm_word_t tick(stm::descriptor& core);

// Runs `body`, which returns whether it wrote, as a transaction of the core that the thread's
// `stm_tx` knows nothing of.
void run_as_transaction(function_ref<bool> body);

}  // namespace tmsched::tinystm::timestamps

// SPDX-License-Identifier: MIT
#include "stm/tinystm/timestamps.hpp"

#include "stm/core/memory/pieces.hpp"

namespace tmsched::tinystm::timestamps {
namespace {

constinit shared_word latest{0};
stm_word_t stamps[stm::lock_count];

void set(stm::descriptor& core, stm_word_t* word, stm_word_t value) {
  tmsched_detail_store(&core, word, value, sizeof *word);
}

}  // namespace

stm_word_t* latest_stamp() { return &latest.value; }

stm_word_t* stamp_for(const void* address) { return &stamps[stm::lock_index_for(address)]; }

stm_word_t get(stm::descriptor& core, const stm_word_t* word) {
  return tmsched_detail_load(&core, word, sizeof *word);
}

stm_word_t reveal(stm::descriptor& core, const stm_word_t* word) {
  if (get(core, &enabled.value) == 0) set(core, &enabled.value, 1);
  return get(core, word);
}

stm_word_t tick(stm::descriptor& core) {
  const stm_word_t time = get(core, &latest.value) + 1;
  set(core, &latest.value, time);
  return time;
}

void enable() {
  run_as_transaction([] {
    reveal(*stm::current_or_null(), &enabled.value);
    return false;
  });
}

stm_word_t estimate_now() { return __atomic_load_n(&latest.value, __ATOMIC_RELAXED); }

void stamp_stores_now(stm::descriptor& core) {
  // By index: these stores go into the same logs, which may move.
  const size_t in_place = core.undo.size(), buffered = core.redo.size();
  const stm_word_t time = tick(core);
  core.undo.for_each_saved(in_place, [&](const void* address, size_t size) {
    const char* const first = static_cast<const char*>(address);
    for (size_t done = 0; done < size; done += stm::bytes_in_stripe(first + done, size - done)) {
      set(core, stamp_for(first + done), time);
    }
  });
  for (size_t i = 0; i < buffered; ++i) {
    set(core, stamp_for(reinterpret_cast<const void*>(core.redo.entries()[i].word)), time);
  }
}

void run_as_transaction(function_ref<bool> body) {
  const tmsched_tx_options options{sizeof options, begin_flags.load(stm::relaxed), nullptr,
                                   chosen_manager.load(std::memory_order_acquire)};
  tmsched_tx* core = nullptr;
  if (TMSCHED_TX_BEGIN(core, &options)) {
    if (body()) stamp_stores(stm::of(core));
    tmsched_tx_commit(core);
  }
}

}  // namespace tmsched::tinystm::timestamps

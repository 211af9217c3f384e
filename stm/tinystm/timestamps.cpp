// SPDX-License-Identifier: MIT
#include "stm/tinystm/timestamps.hpp"

#include "stm/core/logs.hpp"
#include "stm/tinystm/access.hpp"

namespace tmsched::tinystm::timestamps {
namespace {

constinit shared_word latest{0};
stm_word_t stamps[stm::lock_count];

stm_word_t* stamp_for(const void* address) { return &stamps[tmsched_detail_lock_index(address)]; }

stm_word_t get(stm::descriptor& core, const stm_word_t* word) {
  return tmsched_detail_load(&core, word, sizeof *word);
}

void set(stm::descriptor& core, stm_word_t* word, stm_word_t value) {
  tmsched_detail_store(&core, word, value, sizeof *word);
}

// For a timestamp that goes to the program, which may compare later ones with it.
stm_word_t reveal(stm::descriptor& core, const stm_word_t* word) {
  if (get(core, &enabled.value) == 0) set(core, &enabled.value, 1);
  return get(core, word);
}

stm_word_t tick(stm::descriptor& core) {
  const stm_word_t time = get(core, &latest.value) + 1;
  set(core, &latest.value, time);
  return time;
}

}  // namespace

void enable() {
  as_unit([](stm::descriptor& core) {
    reveal(core, &enabled.value);
    return false;
  });
}

stm_word_t estimate_now() { return __atomic_load_n(&latest.value, __ATOMIC_RELAXED); }

void stamp_stores_now(stm::descriptor& core) {
  // By index: these stores go into the same logs, which may move.
  const size_t in_place = core.undo_size(), buffered = core.redo.size();
  const stm_word_t time = tick(core);
  for (size_t i = 0; i < in_place; ++i) {
    set(core, stamp_for(stm::address_of(core.undo_begin[i])), time);
  }
  for (size_t i = 0; i < buffered; ++i) {
    set(core, stamp_for(reinterpret_cast<const void*>(core.redo.entries()[i].word)), time);
  }
}

void check_age(stm_tx& tx, const void* address, size_t size, int reason) {
  if (!tx.attributes.no_extend || is_irrevocable(tx)) return;
  for_each_stripe(address, size, [&](const uint8_t* byte) {
    if (get(tx.core, stamp_for(byte)) > tx.newest_allowed) abort_attempt(tx, reason);
  });
}

void run_as_unit(function_ref<bool> body) {
  stm_tx* const tx = this_thread;
  if (tx != nullptr && tx->status == status::active) {
    try_step(*tx, [&] { tx->wrote |= body(); });
    return;
  }
  // The program has gone back to its unit loads, so its next stm_start is not a nested one.
  if (tx != nullptr && tx->status == status::suspended) tx->nesting = 0;
  const tmsched_tx_options options{sizeof options, begin_flags.load(stm::relaxed), nullptr,
                                   chosen_manager.load(std::memory_order_acquire)};
  tmsched_tx* core = nullptr;
  if (TMSCHED_TX_BEGIN(core, &options)) {
    if (body()) stamp_stores(stm::of(core));
    tmsched_tx_commit(core);
  }
}

}  // namespace tmsched::tinystm::timestamps

using namespace tmsched;
using namespace tmsched::tinystm;

stm_word_t stm_get_clock() {
  stm_word_t time = 0;
  timestamps::as_unit([&](stm::descriptor& core) {
    time = timestamps::reveal(core, &timestamps::latest.value);
    return false;
  });
  return time;
}

void stm_inc_clock() {
  timestamps::as_unit([](stm::descriptor& core) {
    timestamps::tick(core);
    return false;
  });
}

stm_word_t stm_unit_load(volatile stm_word_t* addr, stm_word_t* timestamp) {
  stm_word_t value = 0, time = 0;
  timestamps::as_unit([&](stm::descriptor& core) {
    value = TMSCHED_TX_LOAD(&core, plain(addr));
    if (timestamp != nullptr) time = timestamps::reveal(core, timestamps::stamp_for(plain(addr)));
    return false;
  });
  if (timestamp != nullptr) *timestamp = time;
  return value;
}

int stm_unit_store2(volatile stm_word_t* addr, stm_word_t value, stm_word_t mask,
                    stm_word_t* timestamp) {
  bool stored = false;
  stm_word_t time = 0;
  timestamps::as_unit([&](stm::descriptor& core) {
    stored = false;
    if (timestamp != nullptr) {
      time = timestamps::reveal(core, timestamps::stamp_for(plain(addr)));
      if (time > *timestamp) return false;
      time = timestamps::get(core, &timestamps::latest.value) + 1;  // that of this commit
    }
    store_bits(core, plain(addr), value, mask);
    return stored = true;
  });
  if (timestamp != nullptr) *timestamp = time;
  return stored;
}

int stm_unit_store(volatile stm_word_t* addr, stm_word_t value, stm_word_t* timestamp) {
  return stm_unit_store2(addr, value, UINTPTR_MAX, timestamp);
}

void stm_set_extension_tx(stm_tx* tx, int enable, stm_word_t* timestamp) {
  try_step(*tx, [&] {
    if (enable == 0) {
      tx->dated |= timestamp != nullptr;
      timestamps::reveal(tx->core, &timestamps::enabled.value);
      if (!tx->attributes.no_extend) tx->newest_allowed = timestamps::estimate_now();
      if (timestamp != nullptr) tx->newest_allowed = std::min(tx->newest_allowed, *timestamp);
    }
    tx->attributes.no_extend = enable == 0;
    choose_access_path(*tx);
  });
}

void stm_set_extension(int enable, stm_word_t* timestamp) {
  stm_set_extension_tx(&self(), enable, timestamp);
}

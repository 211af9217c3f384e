// SPDX-License-Identifier: MIT
// The calls of stm.h that give or take a timestamp.
#include <algorithm>

#include "stm/tinystm/access.hpp"
#include "stm/tinystm/units.hpp"

using namespace tmsched;
using namespace tmsched::tinystm;

stm_word_t stm_get_clock() {
  stm_word_t time = 0;
  timestamps::as_unit([&](stm::descriptor& core) {
    time = timestamps::reveal(core, timestamps::latest_stamp());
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
      time = timestamps::get(core, timestamps::latest_stamp()) + 1;  // that of this commit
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

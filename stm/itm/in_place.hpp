// SPDX-License-Identifier: MIT
// Code from GCC needs the write-through algorithm, whichever one the process has chosen.
//
// Such code reaches the same bytes both with barriers and without: GCC drops the barriers where one
// function can prove that memory is private, libstdc++ builds its exceptions with both kinds of
// store, and a transaction_pure function reads what its caller stored. A buffered store would be
// invisible to the plain loads, and at the commit would overwrite the plain stores that followed
// it.
//
// Contexts with different algorithms can run side by side, as each lock says how its owner stores.
#pragma once

#include "stm/core/life_cycle/drop_ins.hpp"

namespace tmsched::itm {

inline bool stores_in_place(const stm::descriptor& tx) {
  return tx.algorithm() == stm::algorithm::write_through;
}

// Switches the context to write-through, between transactions. The choice lasts, so its
// transactions of other interfaces follow suit. Other threads see it before they see the next
// attempt, whose start is a release.
inline void store_in_place(stm::descriptor& tx) {
  if (!stores_in_place(tx)) tmsched_private_choose_write_through(&tx);
}

}  // namespace tmsched::itm

// SPDX-License-Identifier: MIT
#include <tmsched/stm.hpp>

#include "tests/release/front_ends/front_end.h"

namespace {

struct turned_down {};

void transact(transaction_body* body, void* argument) {
  for (;;) {
    try {
      return tmsched::atomically([&](tmsched::tx& t) {
        if (!body(&t, argument)) throw turned_down{};
      });
    } catch (const turned_down&) {
    }
  }
}

long load(void* tx, long* word) { return static_cast<tmsched::tx*>(tx)->load(word); }
void store(void* tx, long* word, long value) { static_cast<tmsched::tx*>(tx)->store(word, value); }

}  // namespace

const front_end ON_THIS_SIDE(cpp) = {transact, load, store};

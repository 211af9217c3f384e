// SPDX-License-Identifier: MIT
// Memory that one transaction reaches both with barriers and without, which works only while its
// stores are made in place. The cancels that never happen keep each on its instrumented path.
#include <cstdlib>
#include <cstring>
#include <stdexcept>

#include "tests/stm/drop_ins/gcc.hpp"

long pattern[4] = {11, 12, 13, 14}, published;
std::runtime_error* kept_error;

namespace {

SAFE void set_first(long* words) { words[0] = pattern[0]; }

// GCC sees that the blocks stay in this function, and gives its own loads no barriers. They are not
// freed, since it would no longer see that.
[[gnu::noipa]] long sum_through_a_private_block(size_t size) {
  long sum = 0;
  __transaction_atomic {
    auto* const copy = static_cast<long*>(malloc(size));
    __builtin_memcpy(copy, pattern, size);
    auto* const word = static_cast<long*>(malloc(sizeof(long)));
    set_first(word);
    sum = copy[1] + word[0];
    if (!yes()) __transaction_cancel;
  }
  return sum;
}

PURE __attribute__((noipa)) long peek(const long* word) { return *word; }
PURE __attribute__((noipa)) void poke(long* word, long value) { *word = value; }

}  // namespace

SCENARIO(Gcc, PrivateBlocksHoldWhatBarriersStored) {
  CHECK(sum_through_a_private_block(sizeof pattern) == 12 + 11);
}

SCENARIO(Gcc, PureFunctionsShareMemoryWithTheTransaction) {
  long local = 0;
  __transaction_atomic {
    set_first(&local);
    set_first(&published);
    CHECK(peek(&local) == 11 && peek(&published) == 11);
    poke(&local, 5);
    if (!yes()) __transaction_cancel;
  }
  CHECK(local == 5);
}

SCENARIO(Gcc, AStandardExceptionThatIsNotThrownKeepsItsMessage) {
  __transaction_atomic {
    kept_error = new std::runtime_error("for later");
    if (!yes()) __transaction_cancel;
  }
  CHECK(strcmp(kept_error->what(), "for later") == 0);
  delete kept_error;
}

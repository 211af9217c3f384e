// SPDX-License-Identifier: MIT
// GCC's transactions beside those of other interfaces. Unless the process chose write-through, the
// two kinds also run different algorithms.
#include "tests/stm/drop_ins/gcc.hpp"

extern "C" void add_with_tinystm(long* word);
extern "C" void add_with_stamp(long* word);

long mixed_total;

SCENARIO(Gcc, AllFrontEndsAreAtomicToEachOther) {
  in_parallel(6, [](long index) {
    for (long i = 0; i < 3000; ++i) {
      if (index % 3 == 0) add_with_tinystm(&mixed_total);
      if (index % 3 == 1) add_with_stamp(&mixed_total);
      if (index % 3 == 2) __transaction_atomic {
          ++mixed_total;
        }
    }
  });
  CHECK(mixed_total == 6 * 3000);
}

SCENARIO(Gcc, OneThreadChangesBetweenFrontEnds) {
  in_parallel(4, [](long) {
    for (long i = 0; i < 3000; ++i) {
      add_with_stamp(&mixed_total);
      if (i % 1000 == 999) __transaction_atomic {
          ++mixed_total;
        }
    }
  });
  CHECK(mixed_total == 4 * 3003);
}

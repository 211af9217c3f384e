// SPDX-License-Identifier: MIT
// A plug-in that uses the library, in whichever form it is linked with.
#include <tmsched/stm.hpp>

extern "C" void plugin_add(long* total) {
  tmsched::atomically([&](tmsched::tx& t) {
    t.store(total, t.load(total) + 1);
    t.destroy(t.make<long>());
  });
}

// SPDX-License-Identifier: MIT
// Only in libtmsched.a. Threads run the library's code when they end, also after a dlclose, so a
// plug-in that holds a copy stays mapped, as libtmsched.so does by its link flags.
#include "libtmsched/platform/process/modules.hpp"

namespace {

[[gnu::constructor]] void stay_loaded() {
  tmsched::platform::keep_loaded(reinterpret_cast<const void*>(&stay_loaded));
}

}  // namespace

// SPDX-License-Identifier: MIT
#include <dlfcn.h>
#include <unistd.h>

#include <climits>
#include <cstring>

#include "tests/stm/drop_ins/gcc.hpp"

extern "C" const char* _ITM_libraryVersion();
extern "C" PURE void* _ITM_getTMCloneSafe(void* original);

namespace {

using adder = void (*)(long*) transaction_safe;

// It lies beside this program.
void* open_plugin() {
  char path[PATH_MAX + 32] = {};
  CHECK(readlink("/proc/self/exe", path, PATH_MAX) > 0);
  strcpy(strrchr(path, '/'), "/libdrop_ins_plugin.so");
  void* const plugin = dlopen(path, RTLD_NOW);
  CHECK(plugin != nullptr);
  return plugin;
}

[[gnu::noipa]] void call(adder function, long* word, bool keep) {
  __transaction_atomic {
    function(word);
    if (!keep) __transaction_cancel;
  }
}

}  // namespace

SCENARIO(Gcc, TheLibraryIsOurs) { CHECK(strstr(_ITM_libraryVersion(), "tmsched") != nullptr); }

SCENARIO(Gcc, ClonesComeWithEachDlopen) {
  static long word;
  for (long round = 1; round <= 3; ++round) {
    void* const plugin = open_plugin();
    const auto function = reinterpret_cast<adder>(dlsym(plugin, "plugin_add"));
    call(function, &word, false);
    call(function, &word, true);
    CHECK(word == round && dlclose(plugin) == 0);
  }
}

REFUSAL(Gcc, ClonesGoWithDlclose, "no transactional clone") {
  void* const plugin = open_plugin();
  void* const function = dlsym(plugin, "plugin_add");
  dlclose(plugin);
  CHECK(_ITM_getTMCloneSafe(function) == nullptr);
}

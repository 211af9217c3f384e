// SPDX-License-Identifier: MIT
// The executable and the shared objects that the process has loaded.
#pragma once

#include <dlfcn.h>
#include <link.h>

namespace tmsched::platform {

// Null if no loaded file holds `address`.
inline const link_map* module_at(const void* address) {
  Dl_info unused;
  void* found = nullptr;
  dladdr1(address, &unused, &found, RTLD_DL_LINKMAP);
  return static_cast<const link_map*>(found);
}

// For code that the runtime may call at any later time: dlclose then leaves its file mapped.
inline void keep_loaded(const void* code) {
  const link_map* const module = module_at(code);
  if (module != nullptr && module->l_name[0] != '\0') {
    dlopen(module->l_name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE);
  }
}

}  // namespace tmsched::platform

// SPDX-License-Identifier: MIT
#include "libtmsched/plugins.hpp"

#include <dlfcn.h>
#include <tmsched/tmsched.h>

#include <cstdlib>
#include <string_view>

#include "libtmsched/admission/scheduler.hpp"
#include "libtmsched/platform/messages.hpp"

namespace tmsched {
namespace {

constinit thread_local bool is_in_constructor = false;

std::optional<std::string> load_plugin(const std::string& file) {
  // Without a slash, the loader would search its own path.
  const std::string path = file.find('/') != std::string::npos ? file : "./" + file;
  if (void* const known = dlopen(path.c_str(), RTLD_NOW | RTLD_NOLOAD)) {
    dlclose(known);
    return std::nullopt;
  }
  const size_t kinds_before = policy::kinds().size();
  fail(0,
       "its constructor must call tmsched_policy_register, in a program that uses the shared "
       "library");
  is_in_constructor = true;
  void* const loaded = dlopen(path.c_str(), RTLD_NOW);
  is_in_constructor = false;
  if (loaded == nullptr) return dlerror();
  if (policy::kinds().size() != kinds_before) return std::nullopt;
  dlclose(loaded);
  return file + " registers no scheduler: " + tmsched_error();
}

}  // namespace

std::optional<std::string> load_plugins() {
  const char* const list = secure_getenv(plugins_variable);
  for (std::string_view rest = list != nullptr ? list : ""; !rest.empty();) {
    const std::string file(rest.substr(0, rest.find(':')));
    rest.remove_prefix(std::min(file.size() + 1, rest.size()));
    if (file.empty()) continue;
    if (const std::optional<std::string> why = load_plugin(file))
      return plugins_variable + (": " + *why);
  }
  return std::nullopt;
}

bool is_loading_plugin() { return is_in_constructor; }

}  // namespace tmsched

// SPDX-License-Identifier: MIT
#include "tools/command/plugins.hpp"

#include <dlfcn.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "libtmsched/plugins.hpp"
#include "tools/common/files.hpp"
#include "tools/common/installation.hpp"

namespace tmsched::tools {

void use_plugins(const std::vector<std::string>& files) {
  const char* const inherited = getenv(plugins_variable);
  std::string list = inherited != nullptr ? inherited : "";
  for (const std::string& file : files) {
    const std::string path = real_path(file);
    if (path.empty()) throw usage_error("--plugin " + file + ": " + strerror(errno));
    if (path.find(':') != std::string::npos)
      throw usage_error("--plugin " + path + ": its path must have no colon");
    list += (list.empty() ? "" : ":") + path;
  }
  if (list.empty()) return;
  setenv(plugins_variable, list.c_str(), 1);
  // A plug-in finds the library's functions there. The command exports tmsched_policy_register
  // itself, so that call comes to its own copy of the table.
  const std::string library = find_private_file("../libtmsched.so.1");
  dlopen(!library.empty() ? library.c_str() : "libtmsched.so.1", RTLD_NOW | RTLD_GLOBAL);
  if (const std::optional<std::string> why = load_plugins()) throw usage_error(*why);
}

}  // namespace tmsched::tools

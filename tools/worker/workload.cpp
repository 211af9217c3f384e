// SPDX-License-Identifier: MIT
#include "tools/workloads/workload.hpp"

namespace tmsched::tools {

parameters::parameters(std::string_view defaults, const specification& given, unsigned threads)
    : threads(threads), name_(given.name), values_(with_defaults(given, specification(defaults))) {}

uint32_t parameters::number(const std::string& key, uint32_t least, uint32_t most) const {
  return parse_integer(text(key), name_ + "'s " + key, least, most);
}

void expect(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(std::string("invariant broken: expected that ") + what);
}

std::unique_ptr<workload> make_workload(const std::string& text, unsigned threads) {
  const specification given(text);
  for (const workload_type& type : workload_types()) {
    if (specification(type.defaults).name == given.name) {
      return type.make(parameters(type.defaults, given, threads));
    }
  }
  throw usage_error("this runtime has no workload '" + given.name + "'");
}

}  // namespace tmsched::tools

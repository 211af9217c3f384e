// SPDX-License-Identifier: MIT
#include "tools/command/command.hpp"

#include <cstdio>

#include "libtmsched/kernel/client.hpp"

namespace tmsched::tools {

arguments::arguments(std::span<const option> options) {
  for (const option& each : options) values_[long_flag(each)].text = each.fallback;
}

void arguments::set(const std::string& flag, const std::string& text,
                    std::vector<std::string> each) {
  values_.at(flag) = {text, true, std::move(each)};
}

double arguments::number(const std::string& flag, double least, double most) const {
  return parse_number(text(flag), flag, least, most);
}

long arguments::integer(const std::string& flag, long least, long most) const {
  return parse_integer(text(flag), flag, least, most);
}

std::string long_flag(const option& of) { return split(of.flags, ',').back(); }

void require_module() {
  if (const kernel::status& status = kernel::connect(); !status.present) {
    throw std::runtime_error("the module is required, but " + status.reason + "\n" + status.fix);
  }
}

void tell(const std::string& message) {
  std::vector<std::string> lines = split(message, '\n');
  for (std::string& line : lines) line = printable(line);
  fprintf(stderr, "tmsched: %s\n", join(lines, "\n  ").c_str());
}

}  // namespace tmsched::tools

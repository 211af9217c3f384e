// SPDX-License-Identifier: MIT
// Starting the real command.
#pragma once

#include <gtest/gtest.h>
#include <unistd.h>

#include "tools/common/files.hpp"
#include "tools/common/process.hpp"

namespace tmsched::tools {

using words = std::vector<std::string>;

inline outcome invoke(words given, const text_pairs& environment = {}) {
  given.insert(given.begin(), TMSCHED_COMMAND);
  return run_captured({given, environment}, 100);
}

// In the script, "$T" is the command.
inline outcome shell(const std::string& script) {
  return run_captured({{"bash", "-c", script}, {{"T", TMSCHED_COMMAND}}}, 100);
}

inline std::string built(const std::string& name) {
  return parent_of(TMSCHED_COMMAND) + "/../lib/tmsched/" + name;
}

inline bool is_built(const std::string& name) { return ::access(built(name).c_str(), F_OK) == 0; }

inline ::testing::AssertionResult mentions(const std::string& text, const std::string& part) {
  if (text.find(part) != std::string::npos) return ::testing::AssertionSuccess();
  return ::testing::AssertionFailure() << "no '" << part << "' in:\n" << text;
}

inline void expect_refusal(const words& given, int code, const std::string& cause) {
  const outcome result = invoke(given);
  EXPECT_EQ(result.exit_code, code) << join(given, " ");
  EXPECT_TRUE(mentions(result.errors, cause)) << join(given, " ");
}

}  // namespace tmsched::tools

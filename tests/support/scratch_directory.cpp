// SPDX-License-Identifier: MIT
#include "tests/support/scratch_directory.hpp"

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <system_error>

namespace tmsched::testing {

scratch_directory::scratch_directory()
    : path_(std::filesystem::temp_directory_path() / "tmsched-test-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) {
    throw std::system_error(errno, std::generic_category(), path_);
  }
}

scratch_directory::~scratch_directory() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string scratch_directory::write(const std::string& name, const std::string& text) const {
  const std::filesystem::path file = path_ + '/' + name;
  std::filesystem::create_directories(file.parent_path());
  std::ofstream(file, std::ios::binary) << text;
  return file;
}

std::string scratch_directory::read(const std::string& name) const {
  std::ostringstream text;
  text << std::ifstream(path_ + '/' + name, std::ios::binary).rdbuf();
  return text.str();
}

}  // namespace tmsched::testing

// SPDX-License-Identifier: MIT
// The most contended locks of live processes, by name.
#pragma once

#include <memory>

#include "tools/common/json.hpp"
#include "tools/observe/symbols.hpp"
#include "tools/top/census.hpp"

namespace tmsched::tools {

// Keeps the symbols that it has read, for the next view.
class lock_viewer {
 public:
  // Sets "locks" in each process of `view`, which compare() has made of `before` and `after`.
  void add_to(json& view, const census& before, const census& after);

 private:
  struct mapped_file;

  json locks_of(uint32_t pid, const census::process* before, const census::process& after);
  observe::record::place place_of(uint32_t pid, const std::vector<mapped_file>& files,
                                  const void* address);
  static std::vector<mapped_file> files_of(uint32_t pid);

  const std::unique_ptr<symbols::file_table> files_ = std::make_unique<symbols::file_table>();
  symbols names_{*files_};
  std::map<std::string, uint32_t> known_;  // indices into files_, by device and inode
};

// Empty if no process of the view has any.
std::string locks_table_text(const json& view);

}  // namespace tmsched::tools

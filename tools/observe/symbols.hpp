// SPDX-License-Identifier: MIT
// Names for the places in a record, from the symbols and debugging information of their files.
#pragma once

#include <map>
#include <memory>
#include <string>

#include "libtmsched/observe/record.hpp"

namespace tmsched::tools {

class symbols {
 public:
  struct site {
    std::string function;  // or else the file and offset, or the bare address
    std::string source;    // "file.c:12", where known
  };

  struct variable {
    std::string name;       // likewise
    uint64_t offset = 0;    // within the symbol
    uint64_t start = 0;     // of the symbol in its file, which tells apart two of one name
    bool is_given = false;  // by tmsched_set_name
  };

  using file_table = decltype(observe::record::memory::files);
  explicit symbols(const file_table& files);
  ~symbols();

  const site& site_at(observe::record::place where);
  variable variable_at(observe::record::place where);

 private:
  class loaded_file;

  const loaded_file* file_of(observe::record::place where);
  std::string unnamed(observe::record::place where) const;

  const file_table& recorded_;
  std::map<uint32_t, std::unique_ptr<loaded_file>> files_;
  std::map<uint64_t, site> sites_;
};

}  // namespace tmsched::tools

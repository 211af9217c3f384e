// SPDX-License-Identifier: MIT
#include "tools/run/drop_in.hpp"

#include <elf.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "tools/common/files.hpp"
#include "tools/common/installation.hpp"

namespace tmsched::tools {
namespace {

std::string variable(const char* name) {
  const char* const value = getenv(name);
  return value != nullptr ? value : "";
}

std::string locate(const std::string& program) {
  if (program.find('/') != std::string::npos) return program;
  for (const std::string& directory : split(variable("PATH"), ':')) {
    std::string path = (directory.empty() ? "." : directory) + '/' + program;
    if (::access(path.c_str(), X_OK) == 0) return path;
  }
  return "";
}

template <class Record>
bool read_at(int file, uint64_t offset, Record& record) {
  return pread(file, &record, sizeof record, static_cast<off_t>(offset)) == sizeof record;
}

bool has_rpath(int file, const Elf64_Phdr& dynamic) {
  Elf64_Dyn entry{};
  for (uint64_t at = 0; at < dynamic.p_filesz; at += sizeof entry) {
    if (!read_at(file, dynamic.p_offset + at, entry) || entry.d_tag == DT_NULL) break;
    if (entry.d_tag == DT_RPATH) return true;
  }
  return false;
}

linkage inspect(int file) {
  Elf64_Ehdr header{};
  struct stat status {};
  if (!read_at(file, 0, header) || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 ||
      header.e_ident[EI_CLASS] != ELFCLASS64 || fstat(file, &status) != 0) {
    return {};
  }
  linkage found{.is_static = true, .privileged = (status.st_mode & (S_ISUID | S_ISGID)) != 0};
  Elf64_Phdr segment{};
  for (unsigned i = 0; i < header.e_phnum; ++i) {
    if (!read_at(file, header.e_phoff + i * sizeof segment, segment)) break;
    if (segment.p_type == PT_INTERP) found.is_static = false;
    if (segment.p_type == PT_DYNAMIC) found.has_rpath = has_rpath(file, segment);
  }
  return found;
}

}  // namespace

linkage linkage_of(const std::string& program) {
  const int file = open(locate(program).c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (file < 0) return {};
  const linkage found = inspect(file);
  close(file);
  return found;
}

// Preloading is the last resort, as it would load the library into every child, shells included.
text_pairs drop_in_environment(const std::string& directory, const linkage& program) {
  if (directory.find_first_of(":;") != std::string::npos) {
    throw std::runtime_error("the loader cannot search " + directory + ", as it has a : or a ;");
  }
  const std::string path = variable("LD_LIBRARY_PATH");
  text_pairs environment{{"LD_LIBRARY_PATH", path.empty() ? directory : directory + ':' + path}};
  if (program.has_rpath && directory.find(' ') == std::string::npos) {
    const std::string preloaded = variable("LD_PRELOAD");
    environment.emplace_back(
        "LD_PRELOAD", (preloaded.empty() ? "" : preloaded + ':') + directory + "/libitm.so.1");
  }
  return environment;
}

// After what the user preloads, since a sanitizer insists on being first. The loader cannot take a
// path with a blank there, so it then finds the library by its name.
void preload_locks(text_pairs& environment) {
  const auto entry = [&](const char* name) -> std::string& {
    const auto known = std::ranges::find(environment, name, &text_pairs::value_type::first);
    return known != environment.end() ? known->second
                                      : environment.emplace_back(name, variable(name)).second;
  };
  const auto append = [](std::string& list, const std::string& more) {
    list += (list.empty() ? "" : ":") + more;
  };
  const std::string name = "libtmsched-locks.so.1";
  const std::string directory = real_path(parent_of(private_file("../" + name)));
  const bool by_name = directory.find(' ') != std::string::npos;
  if (by_name) append(entry("LD_LIBRARY_PATH"), directory);
  append(entry("LD_PRELOAD"), by_name ? name : directory + '/' + name);
}

use_marker::use_marker(const std::string& directory) : path_(directory + "/unused") {
  write_file(path_, "");
}

bool use_marker::used() const { return ::access(path_.c_str(), F_OK) != 0; }

std::string obstacle_in(const linkage& program, bool with_locks) {
  if (program.is_static) {
    return std::string("it is statically linked, so its ") + (with_locks ? "locks" : "libitm") +
           " cannot be replaced";
  }
  return program.privileged ? "the loader replaces no library of a set-ID program" : "";
}

std::string explain_unused(const std::string& program, bool with_locks) {
  const std::string fact = program + " did not use the tmsched runtime: ";
  const std::string obstacle = obstacle_in(linkage_of(program), with_locks);
  if (!obstacle.empty()) return fact + obstacle;
  if (with_locks) return fact + "it took no lock of pthreads or OpenMP once it had a second thread";
  return fact + "it ran no transaction, or has libitm or another STM linked in statically";
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
#include "tools/common/files.hpp"

#include <fcntl.h>
#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <memory>
#include <system_error>

#include "tools/common/text.hpp"

namespace tmsched::tools {
namespace {

struct file_closer {
  void operator()(FILE* file) const { fclose(file); }
};
using open_file = std::unique_ptr<FILE, file_closer>;

bool put(const std::string& path, const char* mode, std::string_view content) {
  const open_file file(fopen(path.c_str(), mode));
  return file && fwrite(content.data(), 1, content.size(), file.get()) == content.size() &&
         fflush(file.get()) == 0;
}

std::string temporary_place() {
  const char* const chosen = getenv("TMPDIR");
  const std::string place = real_path(chosen != nullptr ? chosen : "");
  return place.empty() ? "/tmp" : place;
}

}  // namespace

void throw_errno(const std::string& what) {
  throw std::system_error(errno, std::generic_category(), what);
}

void reserve_standard_descriptors() {
  for (const int descriptor : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    // The lower ones are taken by now, so open() gives this number.
    if (fcntl(descriptor, F_GETFD) < 0 && open("/", O_PATH | O_CLOEXEC) < 0) {
      throw_errno("cannot reserve descriptor " + std::to_string(descriptor));
    }
  }
}

bool is_open(int descriptor) {
  const int flags = fcntl(descriptor, F_GETFL);
  return flags >= 0 && (flags & O_PATH) == 0;
}

std::string read_file(const std::string& path) {
  constexpr size_t limit = size_t{256} << 20;
  const open_file file(fopen(path.c_str(), "re"));
  if (!file) throw_errno("cannot read " + path);
  const auto check_size = [&](size_t size) {
    if (size > limit) throw std::runtime_error(path + " is over 256 MiB");
  };
  if (struct stat status{}; fstat(fileno(file.get()), &status) == 0) check_size(status.st_size);
  std::string content;
  char block[16384];
  while (const size_t size = fread(block, 1, sizeof block, file.get())) {
    check_size(content.size() + size);
    content.append(block, size);
  }
  if (ferror(file.get()) != 0) throw_errno("cannot read " + path);
  return content;
}

void write_file(const std::string& path, std::string_view content) {
  struct stat old {};
  const bool exists = lstat(path.c_str(), &old) == 0;
  // A link, a device or a pipe is written through; so is a file that may not be replaced.
  if (exists && (!S_ISREG(old.st_mode) || ::access(parent_of(path).c_str(), W_OK) != 0)) {
    if (!put(path, "we", content)) throw_errno("cannot write " + path);
    return;
  }
  const std::string draft = path + ".new" + std::to_string(getpid());
  if (put(draft, "wxe", content) && (!exists || chmod(draft.c_str(), old.st_mode) == 0) &&
      rename(draft.c_str(), path.c_str()) == 0) {
    return;
  }
  const int cause = errno;
  unlink(draft.c_str());
  errno = cause;
  throw_errno("cannot write " + path);
}

std::string write_new_temporary_file(const std::string& suffix, std::string_view content) {
  std::string path = temporary_place() + "/tmsched-XXXXXX" + suffix;
  const int file = mkostemps(path.data(), static_cast<int>(suffix.size()), O_CLOEXEC);
  if (file < 0) throw_errno("cannot make a file in " + parent_of(path));
  close(file);
  if (put(path, "we", content)) return path;
  const int cause = errno;
  unlink(path.c_str());
  errno = cause;
  throw_errno("cannot write " + path);
}

void check_writable(const std::string& path) {
  struct stat found {};
  const bool exists = stat(path.c_str(), &found) == 0;
  if (exists && S_ISDIR(found.st_mode)) {
    errno = EISDIR;
  } else if (::access((exists || path.empty() ? path : parent_of(path) + "/").c_str(), W_OK) == 0) {
    return;
  }
  throw_errno("cannot write " + path);
}

std::string cpu_name() {
  const std::string model = proc_field("/proc/cpuinfo", "model name");
  return model.empty() ? "part " + proc_field("/proc/cpuinfo", "CPU part") : model;
}

std::string proc_field(const std::string& path, std::string_view name) {
  if (::access(path.c_str(), R_OK) != 0) return "";
  for (const std::string& line : split(read_file(path), '\n')) {
    const std::vector<std::string> fields = split(line, ':');
    if (fields.size() > 1 && fields[0] == name) return fields[1];
  }
  return "";
}

temporary_directory::temporary_directory() {
  const std::string parent = temporary_place();
  path_ = parent + "/tmsched-XXXXXX";
  if (mkdtemp(path_.data()) == nullptr) {
    throw_errno("cannot make a directory in " + parent + " (TMPDIR names another place)");
  }
}

temporary_directory::~temporary_directory() {
  const auto remove_one = [](const char* path, const struct stat*, int, FTW*) {
    return remove(path);
  };
  nftw(path_.c_str(), remove_one, 8, FTW_DEPTH | FTW_PHYS);
}

std::string real_path(const std::string& path) {
  char resolved[PATH_MAX];
  return realpath(path.c_str(), resolved) != nullptr ? resolved : "";
}

std::string parent_of(const std::string& path) {
  const size_t slash = path.rfind('/');
  return slash == std::string::npos ? "." : path.substr(0, slash > 0 ? slash : 1);
}

bool same_file(const std::string& one, const std::string& other) {
  const std::string real = real_path(one);
  return real.empty() ? !one.empty() && one == other : real == real_path(other);
}

}  // namespace tmsched::tools

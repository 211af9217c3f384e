// SPDX-License-Identifier: MIT
// Whole files. Failures are exceptions that name the file and the cause.
#pragma once

#include <string>
#include <string_view>

namespace tmsched::tools {

// Throws a std::system_error for errno.
[[noreturn]] void throw_errno(const std::string& what);

// Puts a placeholder on each of descriptors 0, 1 and 2 that is closed, so that no file gets its
// number. Reads and writes still fail there, and a program that is started finds it closed.
void reserve_standard_descriptors();

// False for a closed descriptor, and for a placeholder of reserve_standard_descriptors().
bool is_open(int descriptor);

// Refuses a file of more than 256 MiB; a regular one without reading it.
std::string read_file(const std::string& path);

// A regular file is replaced in one step, so a failure leaves the old content.
void write_file(const std::string& path, std::string_view content);

// Makes a private file under $TMPDIR, which stays. Returns its path.
std::string write_new_temporary_file(const std::string& suffix, std::string_view content);

// Throws what write_file() would, so that a long measurement is not made in vain.
void check_writable(const std::string& path);

// The value of the first "name: value" line of a file in /proc; empty if there is none.
std::string proc_field(const std::string& path, std::string_view name);

// The model of this machine's CPU. Arm's have a part number and no name.
std::string cpu_name();

// A private directory under $TMPDIR, removed with the files in it.
class temporary_directory {
 public:
  temporary_directory();
  ~temporary_directory();
  temporary_directory(const temporary_directory&) = delete;
  temporary_directory& operator=(const temporary_directory&) = delete;

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

// Without links, `.` and `..`; empty if there is no such file.
std::string real_path(const std::string& path);
std::string parent_of(const std::string& path);
bool same_file(const std::string& one, const std::string& other);

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
#include "tools/observe/symbols.hpp"

#include <cxxabi.h>
#include <elfutils/libdwfl.h>
#include <fmt/format.h>
#include <sys/stat.h>

#include <bit>
#include <cstdlib>
#include <cstring>
#include <optional>

#include "tools/observe/source_lines.hpp"

namespace tmsched::tools {
namespace {

using observe::record::place;

std::string base_name(std::string_view path) {
  return std::string(path.substr(path.rfind('/') + 1));
}

std::string without_abi_tags(std::string name) {
  for (size_t at; (at = name.find("[abi:")) != std::string::npos;)
    name.erase(at, name.find(']', at) - at + 1);
  return name;
}

// Without a version, and without the suffix of a clone or of a C function's static.
std::string demangled(std::string_view symbol) {
  const std::string bare(symbol.substr(0, symbol.find_first_of("@.", 1)));
  if (!bare.starts_with("_Z")) return bare;
  const std::unique_ptr<char, void (*)(void*)> text(
      abi::__cxa_demangle(bare.c_str(), nullptr, nullptr, nullptr), free);
  return text != nullptr ? without_abi_tags(text.get()) : bare;
}

// The site of a C++ transaction is detail::run_body<Body>, and users know it by its Body.
std::string body_of(const std::string& function) {
  constexpr std::string_view wrapper = "tmsched::detail::run_body<";
  const size_t found = function.find(wrapper);
  if (found == std::string::npos) return function;
  const size_t start = found + wrapper.size();
  size_t end = start;
  for (int depth = 1; end < function.size(); ++end) {
    depth += function[end] == '<' ? 1 : function[end] == '>' ? -1 : 0;
    if (depth == 0) break;
  }
  return function.substr(start, function.find_last_not_of(' ', end - 1) + 1 - start);
}

// Every body has the same parameter, so it tells nothing.
std::string without_parameter(std::string body) {
  constexpr std::string_view parameter = "(tmsched::tx&)";
  for (size_t at; (at = body.find(std::string(parameter) + "#")) != std::string::npos;) {
    body.erase(at, parameter.size());
  }
  return body;
}

}  // namespace

class symbols::loaded_file {
 public:
  struct symbol {
    std::string name;
    uint64_t start, size;
  };

  // A file that has changed since the program loaded it would give wrong names, so it gives none.
  explicit loaded_file(const observe::record::file& recorded) {
    static constexpr Dwfl_Callbacks callbacks{dwfl_build_id_find_elf, dwfl_standard_find_debuginfo,
                                              dwfl_offline_section_address, nullptr};
    const std::string path(recorded.path.get());
    struct stat status {};
    if (stat(path.c_str(), &status) != 0 || !S_ISREG(status.st_mode) ||
        status.st_mtim.tv_sec * second + status.st_mtim.tv_nsec !=
            static_cast<nanos>(recorded.modified_ns)) {
      return;
    }
    unsetenv("DEBUGINFOD_URLS");  // a report must not wait for the network
    session_.reset(dwfl_begin(&callbacks));
    module_ = dwfl_report_elf(session_.get(), path.c_str(), path.c_str(), -1, 0, true);
    dwfl_report_end(session_.get(), nullptr, nullptr);
  }

  std::optional<symbol> symbol_at(uint64_t address) const {
    GElf_Off offset = 0;
    GElf_Sym found{};
    const char* const name =
        dwfl_module_addrinfo(module_, address, &offset, &found, nullptr, nullptr, nullptr);
    if (name == nullptr || offset >= found.st_size) return std::nullopt;
    return symbol{demangled(name), address - offset, found.st_size};
  }

  std::string source_in(uint64_t start, uint64_t size) const {
    return source_line_in(module_, start, size);
  }

  // Of a function object's operator(), which an unoptimized build does not inline.
  std::string source_of_call_to(const std::string& type) const {
    if (!call_operators_) call_operators_ = find_call_operators();
    const auto found = call_operators_->find(type);
    return found != call_operators_->end() ? source_in(found->second, 1) : "";
  }

 private:
  std::map<std::string, uint64_t> find_call_operators() const {
    std::map<std::string, uint64_t> by_type;
    const int count = dwfl_module_getsymtab(module_);
    for (int index = 1; index < count; ++index) {
      GElf_Sym entry{};
      GElf_Addr address = 0;
      const char* const mangled =
          dwfl_module_getsym_info(module_, index, &entry, &address, nullptr, nullptr, nullptr);
      if (mangled == nullptr || strstr(mangled, "clE") == nullptr) continue;
      const std::string name = demangled(mangled);
      by_type.emplace(name.substr(0, name.rfind("::operator()(")), address);
    }
    return by_type;
  }

  mutable std::optional<std::map<std::string, uint64_t>> call_operators_;
  std::unique_ptr<Dwfl, void (*)(Dwfl*)> session_{nullptr, dwfl_end};
  Dwfl_Module* module_ = nullptr;  // libdw takes null for a module with nothing in it
};

symbols::symbols(const file_table& files) : recorded_(files) {}

symbols::~symbols() = default;

const symbols::loaded_file* symbols::file_of(place where) {
  if (where.in_file == 0) return nullptr;
  std::unique_ptr<loaded_file>& file = files_[where.owner];
  if (file == nullptr) file = std::make_unique<loaded_file>(recorded_[where.owner]);
  return file.get();
}

std::string symbols::unnamed(place where) const {
  const std::string file =
      where.in_file != 0 ? base_name(recorded_[where.owner].path.get()) + "+" : "";
  return fmt::format("{}{:#x}", file, uint64_t{where.offset});
}

const symbols::site& symbols::site_at(place where) {
  const auto [known, is_new] = sites_.try_emplace(std::bit_cast<uint64_t>(where));
  site& named = known->second;
  if (!is_new) return named;
  const loaded_file* const file = file_of(where);
  const auto symbol = file != nullptr ? file->symbol_at(where.offset) : std::nullopt;
  if (!symbol) {
    named.function = unnamed(where);
  } else if (const uint64_t offset = where.offset - symbol->start; offset == 0) {
    const std::string body = body_of(symbol->name);
    named = {without_parameter(body), file->source_in(symbol->start, symbol->size)};
    if (named.source.empty()) named.source = file->source_of_call_to(body);
  } else {
    // A return address: the call is before it.
    named = {symbol->name, file->source_in(where.offset - 1, 1)};
    if (named.source.empty()) named.function += fmt::format("+{:#x}", offset);
  }
  return named;
}

symbols::variable symbols::variable_at(place where) {
  if (const observe::record::file& entry = recorded_[where.owner];
      where.in_file != 0 && entry.is_name) {
    return {std::string(entry.path.get()), where.offset, 0, true};
  }
  const loaded_file* const file = file_of(where);
  const auto symbol = file != nullptr ? file->symbol_at(where.offset) : std::nullopt;
  if (!symbol) return {unnamed(where), 0, where.offset};
  return {symbol->name, where.offset - symbol->start, symbol->start};
}

}  // namespace tmsched::tools

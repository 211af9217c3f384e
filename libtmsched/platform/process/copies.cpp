// SPDX-License-Identifier: MIT
// Copies find each other by an ELF note, since no symbol of a static copy need be exported. The
// note is fixed for all releases: name "tmsched", type 1, and as its content the distance from
// there to a 32-bit flag that is 1 while the copy is in use.
#include "libtmsched/platform/process/copies.hpp"

#include <link.h>

#include <atomic>
#include <cstring>
#include <span>

#include "libtmsched/platform/process/modules.hpp"

extern "C" {
[[gnu::used, gnu::visibility("hidden")]] constinit std::atomic<uint32_t> copy_of_tmsched_in_use{0};
}

asm(R"(
  .pushsection .note.tmsched, "a", %note
  .balign 4
  .long 8, 8, 1
  .asciz "tmsched"
  .quad copy_of_tmsched_in_use - .
  .popsection
)");

namespace tmsched::platform {
namespace {

using flag = std::atomic<uint32_t>;

constexpr char note_name[] = "tmsched";
constexpr ElfW(Word) note_type = 1;

struct search {
  bool only_in_use;
  const flag* found = nullptr;
};

// The flag of a copy other than this one, or null.
const flag* find_rival(const char* notes, size_t bytes, size_t alignment, bool only_in_use) {
  const auto aligned = [&](size_t offset) { return (offset + alignment - 1) & -alignment; };
  for (size_t offset = 0; offset + sizeof(ElfW(Nhdr)) <= bytes;) {
    const auto& note = *reinterpret_cast<const ElfW(Nhdr)*>(notes + offset);
    const size_t content = aligned(offset + sizeof note + note.n_namesz);
    offset = aligned(content + note.n_descsz);
    int64_t distance = 0;
    if (offset > bytes || note.n_type != note_type || note.n_namesz != sizeof note_name ||
        note.n_descsz != sizeof distance || memcmp(&note + 1, note_name, sizeof note_name) != 0) {
      continue;
    }
    memcpy(&distance, notes + content, sizeof distance);
    const auto* const in_use =
        reinterpret_cast<const flag*>(reinterpret_cast<uintptr_t>(notes + content) + distance);
    if (in_use != &copy_of_tmsched_in_use && (!only_in_use || in_use->load() != 0)) return in_use;
  }
  return nullptr;
}

int search_module(dl_phdr_info* module, size_t /*size*/, void* result) {
  auto& [only_in_use, rival] = *static_cast<search*>(result);
  for (const ElfW(Phdr) & segment : std::span(module->dlpi_phdr, module->dlpi_phnum)) {
    if (segment.p_type != PT_NOTE) continue;
    rival = find_rival(reinterpret_cast<const char*>(module->dlpi_addr + segment.p_vaddr),
                       segment.p_memsz, segment.p_align == 8 ? 8 : 4, only_in_use);
    if (rival != nullptr) return 1;
  }
  return 0;
}

const flag* find_copy(bool only_in_use) {
  search state{only_in_use};
  dl_iterate_phdr(search_module, &state);
  return state.found;
}

std::string file_of(const flag* in_use) {
  const link_map* const module = module_at(in_use);
  return module != nullptr && module->l_name[0] != '\0' ? module->l_name : "the program itself";
}

}  // namespace

bool has_another_copy() { return find_copy(false) != nullptr; }

std::optional<std::string> claim_process() {
  // Before the search, so that of two copies that start at once at least one finds the other.
  copy_of_tmsched_in_use.store(1);
  const flag* const rival = find_copy(true);
  if (rival == nullptr) return std::nullopt;
  copy_of_tmsched_in_use.store(0);
  return "the process has two copies of the runtime, in " + file_of(rival) + " and in " +
         file_of(&copy_of_tmsched_in_use) +
         ", whose transactions would not be atomic to each other: link libtmsched.so, not "
         "libtmsched.a";
}

}  // namespace tmsched::platform

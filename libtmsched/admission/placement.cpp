// SPDX-License-Identifier: MIT
#include "libtmsched/admission/placement.hpp"

#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <string>

#include "libtmsched/context/thread_context.hpp"
#include "libtmsched/observe/observer.hpp"
#include "libtmsched/platform/messages.hpp"

namespace tmsched::policy {

bool is_thread(const context& any) { return dynamic_cast<const thread_context*>(&any) != nullptr; }

bool may_bind(const context& self) { return !is_thread(self) || gettid() != getpid(); }

std::optional<int> node_of_address(uintptr_t address) {
  static constinit std::atomic<bool> refused{false};
  if (refused.load(std::memory_order_relaxed)) return std::nullopt;
  const int saved = errno;
  const uintptr_t page = address & -static_cast<uintptr_t>(getpagesize());
  int node = -1;
  // With no target nodes this moves nothing, and reports where the page is.
  if (syscall(SYS_move_pages, 0, 1, &page, nullptr, &node, 0) != 0 && !refused.exchange(true)) {
    const char* const reason = strerrordesc_np(errno);  // strerror() may call malloc
    warn(std::string("move_pages: ") + (reason != nullptr ? reason : "refused") +
         "; scheduling goes on without the locations of pages");
    observe::fell_back("move_pages is refused, so the locations of pages are unknown");
  }
  errno = saved;
  return node >= 0 ? std::optional(node) : std::nullopt;
}

}  // namespace tmsched::policy

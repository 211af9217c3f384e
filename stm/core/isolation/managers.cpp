// SPDX-License-Identifier: MIT
#include "stm/core/isolation/managers.hpp"

#include <tmsched/stm.h>

#include <cerrno>

#include "libtmsched/platform/messages.hpp"
#include "libtmsched/platform/process/published.hpp"

namespace tmsched::stm {

namespace {

struct made_manager {
  std::string settings;
  const tmsched_manager* manager;
  const made_manager* older;
};

// Needs no lock, which a fork could leave taken. Two threads may make the same manager twice.
constinit platform::published<made_manager> newest;

}  // namespace

const tmsched_manager& manager_for(const selection& settings) {
  const std::string text = settings.text();
  for (const made_manager* made = newest.load(); made != nullptr; made = made->older) {
    if (made->settings == text) return *made->manager;
  }
  auto* const made =
      new made_manager{text, settings.chosen<manager_kind>().make(settings), nullptr};
  if (made->manager->needs_timestamps) timestamps_needed.store(true, std::memory_order_relaxed);
  while (!newest.compare_exchange(made->older, made)) {
  }
  return *made->manager;
}

}  // namespace tmsched::stm

const tmsched_manager* tmsched_manager_get(const char* value) {
  using namespace tmsched;
  std::string error;
  const auto settings =
      selection::parse(stm::manager_kinds(), value != nullptr ? value : "", error);
  if (settings) return &stm::manager_for(*settings);
  fail(EINVAL, "contention manager: " + error);
  return nullptr;
}

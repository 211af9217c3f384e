// SPDX-License-Identifier: MIT
#pragma once

#include "libtmsched/context/context.hpp"

namespace tmsched::policy {

// A context in mid-attempt with no thread behind it, for decisions that are tested without threads.
struct idle_context final : context {
  explicit idle_context(uint32_t id) : context(id) { activity = 1; }
  void park(nanos) override {}
  void resume() override {}
  void move_to(int) override {}
};

}  // namespace tmsched::policy

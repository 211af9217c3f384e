// SPDX-License-Identifier: MIT
// Comes first in every file that is built with TMSCHED_INJECTION, so that the load which programs
// inline has injection points too.
#pragma once

#include "stm/core/injection.hpp"

#define TMSCHED_DETAIL_STEP(number)                          \
  ::tmsched::stm::inject(static_cast<::tmsched::stm::point>( \
      static_cast<int>(::tmsched::stm::point::inlined_load_listed) + (number)))

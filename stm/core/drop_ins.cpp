// SPDX-License-Identifier: MIT
#include "stm/core/drop_ins.hpp"

#include "libtmsched/platform/messages.hpp"

void tmsched_detail_fatal(const char* message) { tmsched::fatal(message); }

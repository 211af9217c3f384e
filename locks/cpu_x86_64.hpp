// SPDX-License-Identifier: MIT
#pragma once

namespace tmsched::locks {

inline void relax() { __builtin_ia32_pause(); }

}  // namespace tmsched::locks

// SPDX-License-Identifier: MIT
// How a process of the program finds the record of `tmsched run`.
#pragma once

#include "libtmsched/observe/record.hpp"

namespace tmsched::observe {

// Maps the record that the `inherited` descriptor names, which is a number as text or null, or else
// the one at `path`. Null if both fail, with the reason in `error`.
record::memory* open_record(const char* path, const char* inherited, const char*& error);

}  // namespace tmsched::observe

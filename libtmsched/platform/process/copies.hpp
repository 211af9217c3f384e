// SPDX-License-Identifier: MIT
// A process can hold several copies of the library: libtmsched.so, and libtmsched.a in the program
// and in any of its shared objects. Transactions of two copies would not be atomic to each other.
#pragma once

#include <optional>
#include <string>

namespace tmsched::platform {

// Marks this copy as the one in use. If another has that mark, returns a message that names the
// files of both instead.
std::optional<std::string> claim_process();

// In use or not.
bool has_another_copy();

}  // namespace tmsched::platform

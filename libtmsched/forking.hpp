// SPDX-License-Identifier: MIT
// The runtime's fork handlers. They hold no lock across a fork, so they work in any order with the
// program's, and those may run transactions.
#pragma once

namespace tmsched::forking {

// Once.
void register_handlers();

// For each new thread: puts a handler that waits for transactions ahead of all that the program has
// by now. It does that ever more rarely.
void get_ahead_of_program();

// Whether the calling thread is in fork(), and so in one of the program's handlers.
bool is_under_way();

// For a transaction in a child handler of the program's that runs before the runtime's.
void recover_if_in_child();

}  // namespace tmsched::forking

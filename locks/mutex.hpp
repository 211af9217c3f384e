// SPDX-License-Identifier: MIT
// What a condition variable needs of pthread_mutex_t. mutex.cpp describes the mutex. `caller` is
// the program's return address, for reports.
#pragma once

#include <pthread.h>

namespace tmsched::locks {

// For a mutex of any kind. While it is released in this way, it cannot be destroyed.
int release_for_wait(pthread_mutex_t* mutex, const void* caller);
int retake_after_wait(pthread_mutex_t* mutex, const void* caller);

// Around a call in which glibc releases and retakes the mutex.
void leave_section_of(pthread_mutex_t* mutex, const void* caller);
void enter_section_of(pthread_mutex_t* mutex);

}  // namespace tmsched::locks

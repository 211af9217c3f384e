// SPDX-License-Identifier: MIT
#pragma once

#include <pthread.h>

namespace tmsched::platform {

// Keeps pthread_cancel from acting within a scope, for calls into code that may have a cancellation
// point. A request stays pending for the program's next one.
class cancellation_blocker {
 public:
  cancellation_blocker() { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  cancellation_blocker(const cancellation_blocker&) = delete;
  cancellation_blocker& operator=(const cancellation_blocker&) = delete;
  ~cancellation_blocker() { pthread_setcancelstate(before_, nullptr); }

 private:
  int before_ = PTHREAD_CANCEL_ENABLE;
};

}  // namespace tmsched::platform

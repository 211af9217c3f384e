// SPDX-License-Identifier: MIT
// Ties a std::stop_token to a sleep in retry. Not for direct use.
#pragma once

#include <tmsched/detail/front_end.h>

#include <version>

#ifdef __cpp_lib_jthread
#include <new>
#include <stop_token>

namespace tmsched::detail {

struct alarm_ringer {
  void* alarm;
  void operator()() const noexcept { tmsched_detail_ring_alarm(alarm); }
};

// False if a stop has been requested. Otherwise a request will end the sleep after this attempt.
inline bool watch_for_stop(tmsched_tx* raw, const std::stop_token& stop) {
  using callback = std::stop_callback<alarm_ringer>;
  if (stop.stop_requested()) return false;
  if (!stop.stop_possible()) return true;
  void* const alarm = tmsched_detail_add_alarm(
      raw, sizeof(callback), [](void* made) { static_cast<callback*>(made)->~callback(); });
  ::new (alarm) callback(stop, alarm_ringer{alarm});
  return true;
}

}  // namespace tmsched::detail
#endif

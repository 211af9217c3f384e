// SPDX-License-Identifier: MIT
#include "tests/stm/core/injected/history.hpp"

#include <array>
#include <set>
#include <sstream>

namespace tmsched::test {
namespace {

struct byte {
  uint8_t value = 0;
  uint64_t visible_from = 0;
  auto operator<=>(const byte&) const = default;
};
using memory = std::array<byte, history_bytes>;

// False if a read does not fit.
bool replay(const attempt& tried, memory& state) {
  struct overwritten {
    size_t by_step, offset;
    byte before;
  };
  std::vector<overwritten> log;
  for (size_t index = 0; index < tried.steps.size(); ++index) {
    const step& each = tried.steps[index];
    while (each.what == step::kind::undo && !log.empty() && log.back().by_step >= each.value) {
      state[log.back().offset] = log.back().before;
      log.pop_back();
    }
    for (size_t i = 0; i < each.size; ++i) {
      byte& held = state[each.offset + i];
      const auto value = static_cast<uint8_t>(each.value >> 8 * i);
      if (each.what == step::kind::write) {
        log.push_back({index, each.offset + i, held});
        held = {value, 0};
      } else if (held.value != value || each.time < held.visible_from) {
        return false;
      }
    }
  }
  for (const overwritten& each : log) state[each.offset].visible_from = tried.body_ended;
  return true;
}

// A depth-first search over serial orders. `placed` counts each thread's attempts in the order.
class search {
 public:
  explicit search(const history& events) : events_(events) {}

  bool completes(std::vector<size_t> placed, const memory& state) {
    std::vector<std::pair<size_t, memory>> writers;
    bool finished = true;
    for (size_t thread = 0; thread < events_.size(); ++thread) {
      if (placed[thread] == events_[thread].size()) continue;
      finished = false;
      const attempt& next = events_[thread][placed[thread]];
      memory after = state;
      if (!may_come_next(next, placed) || !replay(next, after)) continue;
      if (!next.committed || after == state) {
        ++placed[thread];  // it has no effect, so placing it now rules out nothing
        return completes(placed, state);
      }
      writers.emplace_back(thread, after);
    }
    if (finished) return true;
    if (writers.size() > 1 && !explored_.emplace(placed, state).second) return false;
    for (const auto& [thread, after] : writers) {
      ++placed[thread];
      if (completes(placed, after)) return true;
      --placed[thread];
    }
    return false;
  }

 private:
  bool may_come_next(const attempt& next, const std::vector<size_t>& placed) const {
    for (size_t thread = 0; thread < events_.size(); ++thread) {
      const std::vector<attempt>& others = events_[thread];
      if (placed[thread] < others.size() && others[placed[thread]].ended < next.began) return false;
    }
    return true;
  }

  const history& events_;
  std::set<std::pair<std::vector<size_t>, memory>> explored_;
};

}  // namespace

bool is_opaque(const history& events) {
  return search(events).completes(std::vector<size_t>(events.size()), {});
}

std::string describe(const history& events) {
  std::ostringstream out;
  for (size_t thread = 0; thread < events.size(); ++thread) {
    for (const attempt& each : events[thread]) {
      out << "thread " << thread << ", " << each.began << " to " << each.ended
          << (each.committed ? ", committed:" : ", aborted:");
      for (const step& done : each.steps) {
        out << ' ' << "RWU"[static_cast<size_t>(done.what)] << '[' << done.offset << '+'
            << done.size << "]=" << std::hex << done.value << std::dec << '@' << done.time;
      }
      out << '\n';
    }
  }
  return out.str();
}

}  // namespace tmsched::test

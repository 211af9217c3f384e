// SPDX-License-Identifier: MIT
#include "tools/power/profile_file.hpp"

#include <unistd.h>

#include <cerrno>
#include <cmath>
#include <stdexcept>

#include "tools/common/files.hpp"
#include "tools/common/json.hpp"

namespace tmsched::tools {
namespace {

constexpr const char* profile_format = "tmsched-profile";
constexpr int profile_version = 1;
constexpr const char* remedy = "; run `tmsched calibrate` to make a new one";

class profile_reader {
 public:
  explicit profile_reader(const std::string& path) : path_(path) {}

  power::profile read(const std::string& cpu) const {
    const json content = read_versioned_json(path_, profile_format, profile_version);
    const json made_on = content.value("cpu", json());
    if (!made_on.is_string()) damaged("\"cpu\" must be a text");
    if (made_on != cpu) {
      throw std::runtime_error(path_ + " is a profile of " + made_on.dump() +
                               ", and this CPU is \"" + cpu + "\"" + remedy);
    }
    const json points = content.value("points", json());
    if (!points.is_array() || points.empty()) damaged("\"points\" must be a list, and not empty");

    power::profile result;
    if (content.contains("miss_floor")) result.miss_floor = number(content, "miss_floor", "", 0);
    for (const json& point : points) {
      const std::string place = " of point " + std::to_string(result.points.size() + 1);
      const auto positive = [&](const char* key) { return number(point, key, place, 1e-9); };
      const double khz = number(point, "khz", place, 1);
      if (khz != std::floor(khz)) damaged("\"khz\"" + place + " must be a whole number");
      if (!result.points.empty() && khz <= static_cast<double>(result.points.back().khz)) {
        damaged("\"khz\"" + place + " must be higher than that of the point before");
      }
      result.points.push_back({static_cast<uint64_t>(khz),
                               {positive("compute_watts"), positive("compute_rate")},
                               {positive("memory_watts"), positive("memory_rate")}});
    }
    return result;
  }

 private:
  [[noreturn]] void damaged(const std::string& why) const {
    throw std::runtime_error(path_ + " is damaged: " + why + remedy);
  }

  double number(const json& object, const char* key, const std::string& place, double least) const {
    const json value = object.is_object() ? object.value(key, json()) : json();
    if (!value.is_number() || value < least || value > 1e15) {
      damaged('"' + (key + ('"' + place)) + " must be a " + (least > 0 ? "positive " : "") +
              "number, not " + value.dump().substr(0, 40));
    }
    return value;
  }

  const std::string& path_;
};

}  // namespace

std::string profile_text(const power::profile& measured, const std::string& cpu,
                         const std::string& meter) {
  json points = json::array();
  for (const power::operating_point& point : measured.points) {
    points.push_back({{"khz", point.khz},
                      {"compute_watts", point.compute.watts},
                      {"compute_rate", point.compute.rate},
                      {"memory_watts", point.memory.watts},
                      {"memory_rate", point.memory.rate}});
  }
  return json_text({{"format", profile_format},
                    {"version", profile_version},
                    {"cpu", cpu},
                    {"meter", meter},
                    {"miss_floor", measured.miss_floor},
                    {"points", points}});
}

power::profile read_profile(const std::string& path, const std::string& cpu) {
  if (access(path.c_str(), F_OK) != 0 && errno == ENOENT) {
    throw std::runtime_error("there is no profile " + path + "; run `tmsched calibrate` first");
  }
  return profile_reader(path).read(cpu);
}

}  // namespace tmsched::tools

// SPDX-License-Identifier: MIT
#include "tools/common/json.hpp"

#include <iconv.h>

#include <cstdio>
#include <stdexcept>

#include "tools/common/files.hpp"

namespace tmsched::tools {
namespace {

// Windows PowerShell's `>` writes UTF-16.
std::string as_utf8(std::string bytes, const std::string& path) {
  if (!bytes.starts_with("\xFF\xFE") && !bytes.starts_with("\xFE\xFF")) return bytes;
  std::string text(bytes.size() * 2, '\0');
  char* from = bytes.data();
  char* to = text.data();
  size_t unread = bytes.size();
  size_t room = text.size();
  iconv_t converter = iconv_open("UTF-8", "UTF-16");
  if (reinterpret_cast<intptr_t>(converter) != -1) {
    iconv(converter, &from, &unread, &to, &room);
    iconv_close(converter);
  }
  if (unread != 0) throw std::runtime_error("cannot decode " + path + "; save it as UTF-8");
  text.resize(text.size() - room);
  return text;
}

json parse(const std::string& text, const std::string& path) {
  // Copying and printing recurse, so depth must be bounded.
  const auto shallow = [&](int depth, json::parse_event_t, json&) {
    if (depth > 32) throw std::runtime_error(path + " is nested too deeply");
    return true;
  };
  try {
    return json::parse(text, shallow);
  } catch (const json::exception& error) {
    const std::string why = error.what();
    throw std::runtime_error(path + " is not valid JSON:" + why.substr(why.find(']') + 1));
  }
}

}  // namespace

std::string json_text(const json& value) {
  return value.dump(2, ' ', false, json::error_handler_t::replace) + '\n';
}

void print_json(const json& value) { fputs(json_text(value).c_str(), stdout); }

json read_versioned_json(const std::string& path, const std::string& format, int version) {
  json content = parse(as_utf8(read_file(path), path), path);
  if (!content.is_object() || content["format"] != format) {
    throw std::runtime_error(path + " is not a " + format + " file");
  }
  if (content["version"] != version) {
    throw std::runtime_error(path + " has format version " + content["version"].dump() +
                             ", and this tmsched reads version " + std::to_string(version));
  }
  return content;
}

}  // namespace tmsched::tools

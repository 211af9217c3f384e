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

// Builds a value from the parser's events in linear time. The library's own builders search an
// object for each new key, and the one that can limit the depth searches an array for each element.
class json_builder final : public json::json_sax_t {
 public:
  explicit json_builder(const std::string& path) : path_(path) {}

  json take() { return std::move(open_.front().values.at(0)); }

  bool null() override { return add(nullptr); }
  bool boolean(bool value) override { return add(value); }
  bool number_integer(number_integer_t value) override { return add(value); }
  bool number_unsigned(number_unsigned_t value) override { return add(value); }
  bool number_float(number_float_t value, const string_t&) override { return add(value); }
  bool string(string_t& value) override { return add(std::move(value)); }
  bool binary(binary_t&) override { return add(nullptr); }  // JSON text has none
  bool start_object(size_t) override { return descend(); }
  bool start_array(size_t) override { return descend(); }

  bool key(string_t& name) override {
    open_.back().keys.push_back(std::move(name));
    return true;
  }

  bool end_array() override { return ascend(std::move(open_.back().values)); }

  bool end_object() override {
    container& last = open_.back();
    json::object_t members;
    members.reserve(last.keys.size());
    for (size_t i = 0; i < last.keys.size(); ++i) {
      members.emplace_back(std::move(last.keys[i]), std::move(last.values[i]));
    }
    return ascend(std::move(members));
  }

  bool parse_error(size_t, const std::string&, const json::exception& error) override {
    const std::string why = error.what();
    throw std::runtime_error(path_ + " is not valid JSON:" + why.substr(why.find(']') + 1));
  }

 private:
  struct container {
    std::vector<std::string> keys;
    json::array_t values;
  };

  bool add(json value) {
    open_.back().values.push_back(std::move(value));
    return true;
  }

  bool descend() {
    constexpr size_t deepest = 32;  // copying and printing recurse
    if (open_.size() > deepest) throw std::runtime_error(path_ + " is nested too deeply");
    open_.emplace_back();
    return true;
  }

  bool ascend(json finished) {
    open_.pop_back();
    return add(std::move(finished));
  }

  const std::string& path_;
  std::vector<container> open_ = std::vector<container>(1);  // the first receives the whole
};

json parse(const std::string& text, const std::string& path) {
  json_builder builder(path);
  json::sax_parse(text, &builder);
  return builder.take();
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

#include "api/codec/json/syntax.h"

#include <algorithm>
#include <string>

#include <nlohmann/json.hpp>

#include "model/text/text.h"

namespace interlock::json {
namespace {

class FaultFinder final : public nlohmann::json::json_sax_t {
 public:
  explicit FaultFinder(std::string_view text) : text_(text), offset_(text.find('\0')) {}

  Status Fault() const {
    const std::string_view before = text_.substr(0, offset_);
    const size_t line = 1 + std::count(before.begin(), before.end(), '\n');
    const size_t column = before.size() - (before.rfind('\n') + 1) + 1;
    return Invalid("line {}, column {} of the body: {:.300}", line, column, cause_);
  }

  bool parse_error(size_t position, const std::string& /*token*/,
                   const nlohmann::json::exception& error) override {
    const std::string_view what = error.what();
    const size_t dash = what.find(" - ");
    offset_ = std::max<size_t>(position, 1) - 1;
    cause_ = "this is not valid JSON: ";
    cause_ += what.substr(dash == std::string_view::npos ? what.find(' ') + 1 : dash + 3);
    return false;
  }

  // An integer arrives here if it has more than 64 bits.
  bool number_float(double /*value*/, const std::string& token) override {
    if (token.find_first_of(".eE") != std::string::npos) return true;
    offset_ = text_.find(token);
    while (offset_ != 0 && offset_ != std::string_view::npos && text_[offset_ - 1] == '"') {
      offset_ = text_.find(token, offset_ + 1);
    }
    cause_ = fmt::format("the number has more than 64 bits; write it as a string: \"{}\"", token);
    return false;
  }

  bool null() override { return true; }
  bool boolean(bool /*value*/) override { return true; }
  bool number_integer(int64_t /*value*/) override { return true; }
  bool number_unsigned(uint64_t /*value*/) override { return true; }
  bool string(std::string& /*value*/) override { return true; }
  bool binary(binary_t& /*value*/) override { return true; }
  bool start_object(size_t /*size*/) override { return true; }
  bool key(std::string& /*value*/) override { return true; }
  bool end_object() override { return true; }
  bool start_array(size_t /*size*/) override { return true; }
  bool end_array() override { return true; }

 private:
  std::string_view text_;
  // This parser takes a zero byte for the end, so that is the fault if it reports no other.
  size_t offset_;
  std::string cause_ = "this is not valid JSON: unexpected byte";
};

}  // namespace

Status ExplainSyntax(std::string_view text) {
  if (text.find_first_not_of(" \t\r\n") == std::string_view::npos) {
    return Invalid("the body is empty; send a JSON object");
  }
  if (IsUtf16Or32(text)) return Invalid("the body is in UTF-16 or UTF-32; send JSON in UTF-8");
  FaultFinder finder(text);
  nlohmann::json::sax_parse(text.begin(), text.end(), &finder);
  return finder.Fault();
}

}  // namespace interlock::json

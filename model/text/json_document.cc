#include "model/text/json_document.h"

#include <array>
#include <charconv>
#include <sstream>

#include <nlohmann/json.hpp>

#include "model/base/bytes.h"
#include "model/base/limits.h"

namespace interlock {
namespace {

using JsonKind = JsonValue::Kind;

// Builds the tree from the parser's events. They carry no position, so it watches how much of the
// stream has been read.
class TreeBuilder : public nlohmann::json::json_sax_t {
 public:
  TreeBuilder(std::string_view file, std::string_view text)
      : file_(file), text_(text), stream_(std::string(text)) {}

  StatusOr<JsonValue> Build() && {
    if (!nlohmann::json::sax_parse(stream_, this)) return error_;
    return std::move(root_);
  }

  bool null() override { return Add(JsonKind::kNull, ""); }
  bool boolean(bool value) override { return Add(JsonKind::kBoolean, value ? "true" : "false"); }
  bool number_integer(int64_t value) override { return AddNumber(std::to_string(value)); }
  bool number_unsigned(uint64_t value) override { return AddNumber(std::to_string(value)); }
  bool number_float(double value, const std::string& text) override {
    // A whole number of over 64 bits keeps its digits.
    const bool whole = text.find_first_of(".eE") == std::string::npos;
    return AddNumber(whole ? text : fmt::format("{}", value));
  }
  bool string(std::string& value) override { return Add(JsonKind::kString, value); }
  bool binary(binary_t&) override { return false; }
  bool start_object(size_t) override { return Open(JsonKind::kObject); }
  bool start_array(size_t) override { return Open(JsonKind::kArray); }
  bool end_object() override { return Close(); }
  bool end_array() override { return Close(); }

  bool key(std::string& name) override {
    open_.back()->children.push_back({.position = TakeToken(), .key = name});
    return true;
  }

  bool parse_error(size_t read, const std::string&, const nlohmann::json::exception& e) override {
    // The library's message is "[id] place: syntax error while parsing X - cause; last read: ...".
    std::string_view cause = e.what();
    const size_t dash = cause.find(" - ");
    cause.remove_prefix(dash == std::string_view::npos ? cause.find(' ') + 1 : dash + 3);
    cause = cause.substr(0, std::min(cause.find("; last read"), size_t{200}));
    error_ = At(file_, After(text_.substr(0, read - 1)),
                Invalid("this is not valid JSON: {}; mend it, or generate the file again", cause));
    return false;
  }

 private:
  // Where the token that was just read starts.
  Position TakeToken() {
    const size_t start = std::min(text_.find_first_not_of(" \t\n,:", read_), text_.size());
    position_ = After(text_.substr(counted_, start - counted_), position_);
    counted_ = start;
    read_ = static_cast<size_t>(stream_.rdbuf()->pubseekoff(0, std::ios::cur, std::ios::in));
    return position_;
  }

  JsonValue& NextValue() {
    const Position position = TakeToken();
    if (!open_.empty() && open_.back()->kind == JsonKind::kObject) {
      return open_.back()->children.back();
    }
    JsonValue& value = open_.empty() ? root_ : open_.back()->children.emplace_back();
    value.position = position;
    return value;
  }

  bool Add(JsonKind kind, std::string text) {
    JsonValue& value = NextValue();
    value.kind = kind;
    value.text = std::move(text);
    return true;
  }

  bool AddNumber(std::string digits) { return Add(JsonKind::kNumber, std::move(digits)); }

  bool Open(JsonKind kind) {
    open_.push_back(&NextValue());
    open_.back()->kind = kind;
    if (open_.size() > limits::kProgramNesting) error_ = At(file_, position_, NestedTooDeeply());
    return error_.ok();
  }

  bool Close() {
    read_ = static_cast<size_t>(stream_.rdbuf()->pubseekoff(0, std::ios::cur, std::ios::in));
    open_.pop_back();
    return true;
  }

  std::string_view file_;
  std::string_view text_;
  std::istringstream stream_;
  size_t read_ = 0;     // The end of the last token.
  size_t counted_ = 0;  // The offset that `position_` stands for.
  Position position_ = {1, 1};
  JsonValue root_;
  std::vector<JsonValue*> open_;
  Status error_;
};

std::string_view NameOf(JsonKind kind) {
  constexpr std::array<std::string_view, 6> kNames = {"null",     "a boolean", "a number",
                                                      "a string", "a list",    "an object"};
  return kNames[Raw(kind)];
}

std::string SubjectOf(const JsonValue& value) {
  return value.key.empty() ? "this value" : fmt::format("\"{}\"", value.key);
}

}  // namespace

const JsonValue* JsonValue::Find(std::string_view name) const {
  for (const JsonValue& child : children) {
    if (child.key == name && child.kind != Kind::kNull) return &child;
  }
  return nullptr;
}

StatusOr<JsonValue> ParseJsonDocument(std::string_view file, std::string_view text) {
  return TreeBuilder(file, text).Build();
}

void JsonReader::Fail(const JsonValue& where, const Status& error) {
  if (status_.ok()) status_ = At(file_, where.position, error);
}

bool JsonReader::Expect(const JsonValue& value, JsonKind kind) {
  if (value.kind == kind) return true;
  Fail(value, Invalid("{} is {}; make it {}", SubjectOf(value), NameOf(value.kind), NameOf(kind)));
  return false;
}

const JsonValue& JsonReader::Member(const JsonValue& object, std::string_view name) {
  if (!Expect(object, JsonKind::kObject)) return absent_;
  if (const JsonValue* member = object.Find(name)) return *member;
  Fail(object, Invalid("this object has no \"{}\"; add it, or generate the file again", name));
  return absent_;
}

const JsonValue& JsonReader::Item(const JsonValue& array, size_t i) {
  if (i < Items(array).size()) return array.children[i];
  Fail(array, Invalid("{} is too short; give it {} items", SubjectOf(array), i + 1));
  return absent_;
}

std::span<const JsonValue> JsonReader::Items(const JsonValue& array) {
  if (!Expect(array, JsonKind::kArray)) return {};
  return array.children;
}

std::span<const JsonValue> JsonReader::Items(const JsonValue& object, std::string_view name) {
  if (!Expect(object, JsonKind::kObject) || object.Find(name) == nullptr) return {};
  return Items(*object.Find(name));
}

std::string JsonReader::String(const JsonValue& value) {
  return Expect(value, JsonKind::kString) ? value.text : "";
}

int64_t JsonReader::Integer(const JsonValue& value, int64_t least, int64_t most) {
  int64_t number = 0;
  const char* end = value.text.data() + value.text.size();
  const auto parsed = std::from_chars(value.text.data(), end, number);
  if (parsed.ec == std::errc() && parsed.ptr == end && number >= least && number <= most) {
    return number;
  }
  Fail(value,
       Invalid("{} is not a whole number in range; use {} to {}", SubjectOf(value), least, most));
  return least;
}

bool JsonReader::Flag(const JsonValue& object, std::string_view name) {
  const JsonValue* member = object.Find(name);
  return member != nullptr && Expect(*member, JsonKind::kBoolean) && member->text == "true";
}

}  // namespace interlock

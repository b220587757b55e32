// JSON as a tree whose values know their line, and typed access to it that cannot crash or throw.
//
// A tree is at most limits::kProgramNesting deep, so its readers may recurse.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"
#include "model/text/text.h"

namespace interlock {

struct JsonValue {
  enum class Kind : uint8_t { kNull, kBoolean, kNumber, kString, kArray, kObject };

  Kind kind = Kind::kNull;
  Position position;                // Of a member, its key's.
  std::string key;                  // Of a member of an object.
  std::string text;                 // A string's content, a number's digits, "true" or "false".
  std::vector<JsonValue> children;  // Items or members, in the file's order.

  // A member of an object, unless it is absent or null.
  const JsonValue* Find(std::string_view name) const;
};

// `text` comes from DecodeText(). An error reads "FILE:LINE:COLUMN: cause; cure".
StatusOr<JsonValue> ParseJsonDocument(std::string_view file, std::string_view text);

// Reads values of the kinds that a format expects. It keeps the first error and answers with empty
// values, so that a caller reads straight through and checks status() once.
class JsonReader {
 public:
  explicit JsonReader(std::string_view file) : file_(file) {}

  const Status& status() const { return status_; }
  void Fail(const JsonValue& where, const Status& error);
  bool Expect(const JsonValue& value, JsonValue::Kind kind);

  // A member that must be there.
  const JsonValue& Member(const JsonValue& object, std::string_view name);
  // An item that must be there.
  const JsonValue& Item(const JsonValue& array, size_t i);
  std::span<const JsonValue> Items(const JsonValue& array);
  // The items of a member; an absent one has none.
  std::span<const JsonValue> Items(const JsonValue& object, std::string_view name);
  std::string String(const JsonValue& value);
  // Takes a number in quotes too, as protobuf writes its wide ones.
  int64_t Integer(const JsonValue& value, int64_t least, int64_t most);
  // A boolean member; an absent one is false.
  bool Flag(const JsonValue& object, std::string_view name);

 private:
  std::string file_;
  Status status_;
  JsonValue absent_;
};

}  // namespace interlock

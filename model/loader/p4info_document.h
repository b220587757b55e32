// A P4Info file as a message, whichever of protobuf's three forms it has.
#pragma once

#include <set>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "model/base/status.h"
#include "model/schema/p4/p4info.pb.h"
#include "model/text/json_document.h"
#include "model/text/text.h"

namespace interlock {

namespace p4info = ::p4::config::v1;

// Knows its parts by their addresses, so it is neither copied nor moved.
class P4InfoDocument {
 public:
  using Message = google::protobuf::Message;

  explicit P4InfoDocument(std::string_view file) : file_(file) {}
  P4InfoDocument(const P4InfoDocument&) = delete;
  P4InfoDocument& operator=(const P4InfoDocument&) = delete;

  // Call it once. Refuses a file that has nothing of a P4Info, saying what it looks like.
  Status Parse(std::string_view bytes);

  const p4info::P4Info& info() const { return info_; }
  const std::vector<std::string>& warnings() const { return warnings_; }

  // The same error, with the position of a part of info() before its message.
  Status At(const Message& part, const Status& status) const;
  std::string PlaceOf(const Message& part) const { return SpellPosition(file_, PositionOf(part)); }
  // Each text is kept once, with its first position.
  void Warn(const Message& part, const std::string& text) { Warn(PositionOf(part), text); }

 private:
  class TextListener;

  Position PositionOf(const Message& part) const;
  void Warn(Position position, const std::string& text);
  void WarnOfUnknown(Position position, std::string_view message, std::string_view field);
  void WarnOfVendorValue(Position position, std::string_view type);

  Status ParseText(const std::string& text);
  Status ParseBinary(std::string_view bytes, const Status& as_text);
  Status ParseJson(std::string_view text);
  void ReadJsonMessage(JsonReader& json, const JsonValue& object, Message& message);
  void ReadJsonField(JsonReader& json, const JsonValue& member,
                     const google::protobuf::FieldDescriptor& field, Message& message);
  void ReadJsonValue(JsonReader& json, const JsonValue& value,
                     const google::protobuf::FieldDescriptor& field, Message& message);
  void ReportSkipped(const Message& message);

  std::string file_;
  p4info::P4Info info_;
  std::unordered_map<const Message*, Position> positions_;
  std::set<std::string> warned_;
  std::vector<std::string> warnings_;
};

}  // namespace interlock

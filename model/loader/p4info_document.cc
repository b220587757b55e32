#include "model/loader/p4info_document.h"

#include <algorithm>
#include <limits>

#include <absl/strings/escaping.h>
#include <absl/strings/str_split.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/stubs/logging.h>
#include <google/protobuf/text_format.h>

#include "model/base/limits.h"

namespace interlock {
namespace {

namespace pb = google::protobuf;

constexpr std::string_view kP4InfoCure = "give the file that p4c writes with --p4runtime-files";

// Calls `visit(field, index, child)` for each message directly within one. The index of a single
// field is -1, as ParseInfoTree has it.
template <typename Visit>
void ForEachChild(const pb::Message& message, const Visit& visit) {
  const pb::Reflection& reflection = *message.GetReflection();
  std::vector<const pb::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const pb::FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr) continue;
    if (!field->is_repeated()) {
      visit(field, -1, reflection.GetMessage(message, field));
      continue;
    }
    for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
      visit(field, i, reflection.GetRepeatedMessage(message, field, i));
    }
  }
}

void RecordPositions(const pb::Message& message, const pb::TextFormat::ParseInfoTree* tree,
                     Position own, std::unordered_map<const pb::Message*, Position>& positions) {
  positions[&message] = own;
  ForEachChild(message, [&](const pb::FieldDescriptor* field, int i, const pb::Message& child) {
    pb::TextFormat::ParseLocation at;
    if (tree != nullptr) at = tree->GetLocation(field, i);
    RecordPositions(child, tree == nullptr ? nullptr : tree->GetTreeForNested(field, i),
                    at.line < 0 ? own : Position{at.line + 1, at.column + 1}, positions);
  });
}

bool HasKnownField(const pb::Message& message) {
  std::vector<const pb::FieldDescriptor*> fields;
  message.GetReflection()->ListFields(message, &fields);
  return !fields.empty();
}

const pb::FieldDescriptor* FindJsonField(const pb::Descriptor& type, std::string_view name) {
  for (int i = 0; i < type.field_count(); ++i) {
    if (type.field(i)->name() == name || type.field(i)->json_name() == name) return type.field(i);
  }
  return nullptr;
}

template <typename Number>
Number ReadJsonNumber(JsonReader& json, const JsonValue& value) {
  return static_cast<Number>(
      json.Integer(value, std::numeric_limits<Number>::min(), std::numeric_limits<Number>::max()));
}

int ReadJsonEnum(JsonReader& json, const JsonValue& value, const pb::EnumDescriptor& type) {
  if (value.kind != JsonValue::Kind::kString) return ReadJsonNumber<int32_t>(json, value);
  if (const auto* known = type.FindValueByName(value.text)) return known->number();
  std::string names;
  for (int i = 0; i < type.value_count(); ++i)
    names += (i == 0 ? "" : ", ") + type.value(i)->name();
  json.Fail(value, Invalid("\"{}\" is no {}; use one of {}", value.text, type.name(), names));
  return 0;
}

std::string ReadJsonString(JsonReader& json, const JsonValue& value, bool base64) {
  std::string text = json.String(value);
  if (base64 && !absl::Base64Unescape(value.text, &text) &&
      !absl::WebSafeBase64Unescape(value.text, &text)) {
    json.Fail(value, Invalid("\"{}\" is not base64; protobuf's JSON writes bytes so", value.key));
  }
  return text;
}

}  // namespace

// Hears the text parser's errors and warnings, and lends it an empty type for vendors' values.
class P4InfoDocument::TextListener : public pb::io::ErrorCollector, public pb::TextFormat::Finder {
 public:
  explicit TextListener(P4InfoDocument& document) : document_(document) {}

  const Status& error() const { return error_; }

  void AddError(int line, int column, const std::string& message) override {
    if (!error_.ok()) return;
    const std::string_view cause(message.data(), message.find_last_not_of(". ") + 1);
    error_ = interlock::At(document_.file_, {line + 1, column + 1},
                           cause.starts_with("Message is too deep")
                               ? NestedTooDeeply()
                               : Invalid("this is not valid protobuf text: {}; mend it, or "
                                         "generate the file again",
                                         cause.substr(0, 200)));
  }

  // The message reads: Message type "TYPE" has no field named "FIELD".
  void AddWarning(int line, int column, const std::string& message) override {
    const std::vector<std::string> parts = absl::StrSplit(message, '"');
    const Position position = {line + 1, column + 1};
    if (parts.size() / 2 != 2 || !message.starts_with("Message type")) {
      document_.Warn(position, message);
    } else if (const std::string& type = parts[1]; type != EmptyType()->full_name()) {
      document_.WarnOfUnknown(position, type.substr(type.rfind('.') + 1), parts[3]);
    }
  }

  const pb::Descriptor* FindAnyType(const Message&, const std::string&,
                                    const std::string&) const override {
    return EmptyType();
  }

 private:
  static const pb::Descriptor* EmptyType() { return p4info::P4Ids::descriptor(); }

  P4InfoDocument& document_;
  Status error_;
};

Status P4InfoDocument::Parse(std::string_view bytes) {
  IL_RETURN_IF_ERROR(CheckProgramFileSize(file_, bytes));
  const StatusOr<std::string> text = DecodeText(file_, bytes);
  if (text.ok()) {
    const size_t first = text->find_first_not_of(" \t\n");
    if (first == std::string::npos) return Invalid("{}: the file is empty; {}", file_, kP4InfoCure);
    const bool json = (*text)[first] == '{' || (*text)[first] == '[';
    const Status parsed = json ? ParseJson(*text) : ParseText(*text);
    if (!HasKnownField(info_) && LooksLikeP4Source(*text)) {
      return Invalid("{}: this looks like P4 source, not a P4Info; {}", file_, kP4InfoCure);
    }
    IL_RETURN_IF_ERROR(parsed);
  } else {
    IL_RETURN_IF_ERROR(ParseBinary(bytes, text.status()));
  }
  if (!HasKnownField(info_)) {
    return Invalid("{}: this is not a P4Info, as it has none of its fields; {}", file_,
                   kP4InfoCure);
  }
  ReportSkipped(info_);
  return OkStatus();
}

Status P4InfoDocument::At(const Message& part, const Status& status) const {
  return interlock::At(file_, PositionOf(part), status);
}

Position P4InfoDocument::PositionOf(const Message& part) const {
  const auto found = positions_.find(&part);
  return found == positions_.end() ? Position{} : found->second;
}

void P4InfoDocument::Warn(Position position, const std::string& text) {
  if (warned_.insert(text).second)
    warnings_.push_back(SpellPosition(file_, position) + ": " + text);
}

void P4InfoDocument::WarnOfUnknown(Position position, std::string_view message,
                                   std::string_view field) {
  Warn(position, fmt::format("skipped the unknown field {} of {}", field, message));
}

void P4InfoDocument::WarnOfVendorValue(Position position, std::string_view type) {
  Warn(position, fmt::format("dropped a vendor's value of type {}", type));
}

Status P4InfoDocument::ParseText(const std::string& text) {
  TextListener listener(*this);
  pb::TextFormat::ParseInfoTree tree;
  pb::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  parser.SetRecursionLimit(limits::kProgramNesting);
  parser.RecordErrorsTo(&listener);
  parser.SetFinder(&listener);
  parser.WriteLocationsTo(&tree);
  if (!parser.ParseFromString(text, &info_)) {
    // The parser gives no reason for some faults within a field that it skips.
    listener.AddError(After(text).line - 1, 0, "an unknown field above has a malformed value");
    return listener.error();
  }
  RecordPositions(info_, &tree, {}, positions_);
  return OkStatus();
}

Status P4InfoDocument::ParseBinary(std::string_view bytes, const Status& as_text) {
  const pb::LogSilencer quiet;
  if (info_.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return OkStatus();
  // Tags and lengths put a control character among a binary file's first bytes.
  const std::string_view start = bytes.substr(0, 16);
  if (std::ranges::none_of(start, [](uint8_t byte) {
        return byte != 0 && byte < ' ' && (byte < '\t' || byte > '\r');
      })) {
    return as_text;
  }
  return Invalid("{}: this is neither text nor a whole binary P4Info; {}", file_, kP4InfoCure);
}

// Protobuf's own JSON parser gives no lines, and skips unknown fields without a word.
Status P4InfoDocument::ParseJson(std::string_view text) {
  IL_ASSIGN_OR_RETURN(const JsonValue root, ParseJsonDocument(file_, text));
  if (root.Find("pipelines") != nullptr || root.Find("header_types") != nullptr) {
    return Invalid("{}: this looks like a bmv2 pipeline, not a P4Info; give it as the pipeline",
                   file_);
  }
  JsonReader json(file_);
  ReadJsonMessage(json, root, info_);
  return json.status();
}

void P4InfoDocument::ReadJsonMessage(JsonReader& json, const JsonValue& object, Message& message) {
  if (!json.Expect(object, JsonValue::Kind::kObject)) return;
  positions_[&message] = object.position;
  const pb::Descriptor& type = *message.GetDescriptor();
  if (&type == pb::Any::descriptor() && object.Find("@type") != nullptr) {
    WarnOfVendorValue(object.position, object.Find("@type")->text);
    return;
  }
  std::set<const pb::FieldDescriptor*> given;
  for (const JsonValue& member : object.children) {
    const pb::FieldDescriptor* field = FindJsonField(type, member.key);
    if (field == nullptr) {
      WarnOfUnknown(member.position, type.name(), member.key);
    } else if (!given.insert(field).second) {
      json.Fail(member, Invalid("\"{}\" is given twice; remove one", member.key));
    } else if (member.kind != JsonValue::Kind::kNull) {
      ReadJsonField(json, member, *field, message);
    }
  }
}

void P4InfoDocument::ReadJsonField(JsonReader& json, const JsonValue& member,
                                   const pb::FieldDescriptor& field, Message& message) {
  if (!field.is_repeated()) {
    ReadJsonValue(json, member, field, message);
  } else if (!field.is_map()) {
    for (const JsonValue& item : json.Items(member)) ReadJsonValue(json, item, field, message);
  } else if (json.Expect(member, JsonValue::Kind::kObject)) {
    for (const JsonValue& item : member.children) {
      Message& entry = *message.GetReflection()->AddMessage(&message, &field);
      entry.GetReflection()->SetString(&entry, field.message_type()->map_key(), item.key);
      ReadJsonValue(json, item, *field.message_type()->map_value(), entry);
    }
  }
}

// P4Info repeats only messages, strings and uint32, and has no floats or uint64.
void P4InfoDocument::ReadJsonValue(JsonReader& json, const JsonValue& value,
                                   const pb::FieldDescriptor& field, Message& message) {
  using Reflection = pb::Reflection;
  const Reflection& out = *message.GetReflection();
  const bool add = field.is_repeated();
  switch (field.cpp_type()) {
    case pb::FieldDescriptor::CPPTYPE_MESSAGE:
      return ReadJsonMessage(
          json, value,
          add ? *out.AddMessage(&message, &field) : *out.MutableMessage(&message, &field));
    case pb::FieldDescriptor::CPPTYPE_STRING:
      return (out.*(add ? &Reflection::AddString : &Reflection::SetString))(
          &message, &field,
          ReadJsonString(json, value, field.type() == pb::FieldDescriptor::TYPE_BYTES));
    case pb::FieldDescriptor::CPPTYPE_UINT32:
      return (out.*(add ? &Reflection::AddUInt32 : &Reflection::SetUInt32))(
          &message, &field, ReadJsonNumber<uint32_t>(json, value));
    case pb::FieldDescriptor::CPPTYPE_INT32:
      return out.SetInt32(&message, &field, ReadJsonNumber<int32_t>(json, value));
    case pb::FieldDescriptor::CPPTYPE_INT64:
      return out.SetInt64(&message, &field, ReadJsonNumber<int64_t>(json, value));
    case pb::FieldDescriptor::CPPTYPE_ENUM:
      return out.SetEnumValue(&message, &field, ReadJsonEnum(json, value, *field.enum_type()));
    default:
      IL_CHECK(field.cpp_type() == pb::FieldDescriptor::CPPTYPE_BOOL);
      return out.SetBool(&message, &field,
                         json.Expect(value, JsonValue::Kind::kBoolean) && value.text == "true");
  }
}

void P4InfoDocument::ReportSkipped(const Message& message) {
  const auto* any = dynamic_cast<const pb::Any*>(&message);
  if (any != nullptr && !any->type_url().empty()) {
    WarnOfVendorValue(PositionOf(message), absl::CHexEscape(any->type_url()));
  }
  const pb::UnknownFieldSet& unknown = message.GetReflection()->GetUnknownFields(message);
  for (int i = 0; i < unknown.field_count(); ++i) {
    WarnOfUnknown({}, message.GetDescriptor()->name(), std::to_string(unknown.field(i).number()));
  }
  ForEachChild(message, [&](const pb::FieldDescriptor*, int, const Message& child) {
    ReportSkipped(child);
  });
}

}  // namespace interlock

// Reads the values of translated types from the P4Info and from the target file.
#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "model/base/limits.h"
#include "model/loader/p4info_document.h"
#include "model/loader/translated_types.h"
#include "model/program/names.h"
#include "model/program/spelling.h"
#include "model/text/toml_document.h"

namespace interlock {
namespace {

constexpr std::string_view kMappings = "@p4runtime_translation_mappings";

// Reads `({ {VALUE, NUMBER}, ... })`, with any spacing and with optional last commas.
class MappingsReader {
 public:
  MappingsReader(std::string_view text, TranslatedType& type) : rest_(text), type_(type) {}

  Status Read() {
    if (!Skip('(') || !Skip('{')) return Malformed();
    while (Skip('{')) {
      IL_ASSIGN_OR_RETURN(const Bytes value, type_.field.is_string ? TakeString() : TakeValue());
      if (!Skip(',')) return Malformed();
      IL_ASSIGN_OR_RETURN(const Bytes number, ParseValue({.bits = 64}, TakeNumber()));
      IL_RETURN_IF_ERROR(ListValue(type_, value, ReadNumber(number)));
      Skip(',');
      if (!Skip('}')) return Malformed();
      if (!Skip(',')) break;
    }
    return Skip('}') && Skip(')') ? OkStatus() : Malformed();
  }

 private:
  Status Malformed() const {
    return Invalid("it is malformed before \"{:.30}\"; write ({{ {{{}, NUMBER}}, ... }})", rest_,
                   type_.field.is_string ? "\"VALUE\"" : "VALUE");
  }

  bool Skip(char mark) {
    while (!rest_.empty() && absl::ascii_isspace(rest_.front())) rest_.remove_prefix(1);
    if (!rest_.starts_with(mark)) return false;
    rest_.remove_prefix(1);
    return true;
  }

  StatusOr<Bytes> TakeString() {
    if (!Skip('"')) return Malformed();
    size_t end = 0;
    while (end < rest_.size() && rest_[end] != '"') end += rest_[end] == '\\' ? 2 : 1;
    Bytes value;
    if (end >= rest_.size() || !absl::CUnescape(std::string(rest_.substr(0, end)), &value))
      return Malformed();
    rest_.remove_prefix(end + 1);
    return value;
  }

  // P4 may give a number its width first, as in 9w510.
  std::string_view TakeNumber() {
    Skip(' ');
    const std::string_view number = Take(rest_, rest_.find_first_of(",} \t\r\n"));
    return number.substr(number.find('w') + 1);
  }
  StatusOr<Bytes> TakeValue() { return ParseValue(type_.field, TakeNumber()); }

  std::string_view rest_;
  TranslatedType& type_;
};

class TypeSectionReader {
 public:
  explicit TypeSectionReader(std::string_view file) : file_(file) {}

  Status Read(const toml::node& sections, TypeDrafts& drafts) const {
    const Status misplaced = Invalid("this value belongs to no type; put it under [types.NAME]");
    if (!sections.is_table()) return Locate(sections, misplaced);
    for (const auto& [name, section] : *sections.as_table()) {
      if (!section.is_table()) return Locate(section, misplaced);
      const auto draft = drafts.types.find(name.str());
      if (draft == drafts.types.end()) return Locate(section, UnknownType(name.str(), drafts));
      for (const auto& [key, value] : *section.as_table())
        IL_RETURN_IF_ERROR(ReadKey(key.str(), value, draft->second));
    }
    return OkStatus();
  }

 private:
  Status Locate(const toml::node& node, const Status& status) const {
    return At(file_, StartOf(node.source()), status);
  }

  static Status UnknownType(std::string_view name, const TypeDrafts& drafts) {
    std::vector<std::string_view> known;
    known.reserve(drafts.types.size());
    for (const auto& [other, draft] : drafts.types) known.push_back(other);
    if (known.empty())
      return Invalid("the P4Info translates no type, so [types.{}] means nothing; remove it", name);
    return Invalid("the P4Info translates no type {}; the nearest is {}", name,
                   NearestWord(known, name));
  }

  Status ReadKey(std::string_view key, const toml::node& node, TypeDraft& draft) const {
    if (key == "values") return ReadValues(node, draft);
    if (key != "port" && key != "automatic") {
      return Locate(
          node, Invalid("\"{}\" is no key here; this place takes values, port, automatic", key));
    }
    if (!node.is_boolean())
      return Locate(node, Invalid("{} has a wrong value; use true or false, without quotes", key));
    (key == "port" ? draft.is_port : draft.automatic) = node.as_boolean()->get();
    return OkStatus();
  }

  Status ReadValues(const toml::node& node, TypeDraft& draft) const {
    if (!node.is_table()) return Locate(node, Invalid("write values as {{ VALUE = NUMBER }}"));
    draft.listed_at = SpellPosition(file_, StartOf(node.source()));
    for (const auto& [text, number] : *node.as_table()) {
      if (number.value_exact<int64_t>().value_or(-1) < 0) {
        return Locate(number, Invalid("{} needs a whole number of 0 or more, without quotes; a "
                                      "value that has a dot needs quotes itself",
                                      text.str()));
      }
      const StatusOr<Bytes> value = ParseValue(draft.type->field, text.str());
      IL_RETURN_IF_ERROR(Locate(number, value.status()));
      IL_RETURN_IF_ERROR(
          Locate(number, ListValue(*draft.type, *value, number.as_integer()->get())));
    }
    return OkStatus();
  }

  std::string_view file_;
};

}  // namespace

Status ListValue(TranslatedType& type, BytesView value, uint64_t number) {
  if (!type.field.is_string) value = Significant(value);
  const auto spell = [&](BytesView some) { return SpellForPeople(type.field, some); };
  if (const auto known = type.numbers.find(value); known != type.numbers.end()) {
    if (known->second == number) return OkStatus();
    return Invalid("{} has the number {} already; give it one", spell(value), known->second);
  }
  if (const auto [known, added] = type.values.emplace(number, value); !added) {
    return Invalid("{} and {} both have the number {}; give each its own", spell(known->second),
                   spell(value), number);
  }
  type.numbers.emplace(value, number);
  return OkStatus();
}

TypeDrafts ReadTranslatedTypes(const P4InfoDocument& document, Program& program) {
  TypeDrafts drafts;
  for (const auto& [name, spec] : document.info().type_info().new_types()) {
    if (!spec.has_translated_type()) continue;
    const p4info::P4NewTypeTranslation& translation = spec.translated_type();
    const Field field{.name = name,
                      .bits = std::clamp(translation.sdn_bitwidth(), 0, limits::kFieldBits),
                      .is_string = translation.has_sdn_string()};
    if (!field.is_string && field.bits == 0) continue;
    drafts.types[name] = {std::make_shared<TranslatedType>(TranslatedType{field}),
                          translation.uri(), document.PlaceOf(spec)};
  }
  for (auto& [name, draft] : drafts.types) {
    for (const std::string& text : document.info().type_info().new_types().at(name).annotations()) {
      const size_t open = std::min(text.find('('), text.size());
      if (absl::StripAsciiWhitespace(text.substr(0, open)) != std::string(kMappings)) continue;
      const Status status = MappingsReader(BytesView(text).substr(open), *draft.type).Read();
      if (status.ok()) continue;
      program.faults.push_back(fmt::format("{}: {} of type {}: {}", draft.listed_at, kMappings,
                                           name, MessageOf(status)));
    }
  }
  return drafts;
}

Status ReadTypeSections(std::string_view file, const Program& program, TypeDrafts& drafts) {
  IL_ASSIGN_OR_RETURN(const toml::table root, ParseTomlDocument(file, program.files.target));
  const toml::node* sections = root.get("types");
  return sections == nullptr ? OkStatus() : TypeSectionReader(file).Read(*sections, drafts);
}

}  // namespace interlock

#include "api/cli/respeller.h"

#include <nlohmann/json.hpp>

#include "api/codec/json/program_writer.h"
#include "model/program/spelling.h"

namespace interlock::client {

using remote::Json;

Respeller::Respeller(const Json& program) {
  for (const Json& table : program.value("tables", Json::array())) {
    AddFields(keys_[table.at("name")], table.at("key"));
    for (const char* lowered : {"_key_to_member_id", "_key_to_group_or_member_id"}) {
      if (table.contains("profile"))
        AddFields(keys_[table.value("alias", "") + lowered], table.at("key"));
    }
    for (const Json& action : table.at("actions")) {
      AddFields(params_[action.at("name")], action.at("params"));
    }
  }
}

void Respeller::Respell(Json& item) {
  Json& entity = item.contains("entry") ? item["entry"] : item;  // A reservation wraps one.
  if (entity.contains("match")) RespellValues(keys_[entity.at("table")], entity["match"]);
  if (entity.contains("params")) RespellValues(params_[entity.at("action")], entity["params"]);
}

void Respeller::AddFields(Fields& fields, const Json& list) {
  for (const Json& described : list) {
    if (described.value("type", "") == "string") continue;
    KeyField& field = fields[described.at("name")];
    field.bits = described.at("bits");
    for (const Format format : {Format::kIpv4, Format::kIpv6, Format::kMac}) {
      if (described.value("format", "") == json::kFormatWords[Raw(format)]) field.format = format;
    }
    for (const MatchKind kind : {MatchKind::kLpm, MatchKind::kTernary, MatchKind::kRange}) {
      if (described.value("kind", "") == NameOf(kind)) field.kind = kind;
    }
  }
}

void Respeller::RespellValues(const Fields& fields, Json& values) {
  for (auto value = values.begin(); value != values.end(); ++value) {
    const auto field = fields.find(value.key());
    if (field == fields.end()) continue;
    const StatusOr<FieldMatch> match = ParseMatch(field->second, value->get<std::string>());
    if (!match.ok()) continue;
    const std::string text = SpellMatchForPeople(field->second, *match);
    const bool decimal = text.find_first_not_of("0123456789") == std::string::npos;
    *value = decimal ? Json(ReadNumber(match->value)) : Json(text);
  }
}

}  // namespace interlock::client

#include <algorithm>
#include <map>

#include <nlohmann/json.hpp>

#include "api/client/verbs.h"
#include "api/json/program_writer.h"
#include "model/program/spelling.h"

namespace interlock::client {
namespace {

// Respells the values of entities as people write them. Each means what it meant before.
class Respeller {
 public:
  explicit Respeller(const Json& program) {
    for (const Json& table : program.value("tables", Json::array())) {
      AddFields(keys_[table.at("name")], table.at("key"));
      for (const Json& action : table.at("actions")) {
        AddFields(params_[action.at("name")], action.at("params"));
      }
    }
  }

  void Respell(Json& item) {
    Json& entity = item.contains("entry") ? item["entry"] : item;  // A reservation wraps one.
    if (entity.contains("match")) RespellValues(keys_[entity.at("table")], entity["match"]);
    if (entity.contains("params")) RespellValues(params_[entity.at("action")], entity["params"]);
  }

 private:
  // The fields that hold numbers, by name. A parameter is spelled as an exact field is.
  using Fields = std::map<std::string, KeyField>;

  static void AddFields(Fields& fields, const Json& list) {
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

  static void RespellValues(const Fields& fields, Json& values) {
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

  std::map<std::string, Fields> keys_;
  std::map<std::string, Fields> params_;
};

// Prints each entity as soon as it is parsed and then drops it, since there may be millions.
void PrintState(const std::string& state, Respeller& respeller) {
  using Step = Json::parse_event_t;
  const char* before_key = "{\n";
  const char* before_entity = "\n";
  const auto print = [&](int depth, Step step, Json& parsed) {
    if (depth == 1 && step == Step::key) {
      fmt::print("{}  {}: ", std::exchange(before_key, ",\n"), parsed.dump());
    } else if (depth == 1 && step == Step::value) {
      fmt::print("{}", parsed.dump());
    } else if (depth == 1 && step == Step::array_start) {
      fmt::print("[");
      before_entity = "\n";
    } else if (depth == 1 && step == Step::array_end) {
      fmt::print("{}]", *before_entity == ',' ? "\n  " : "");
    } else if (depth == 2 && step == Step::object_end) {
      respeller.Respell(parsed);
      fmt::print("{}    {}", std::exchange(before_entity, ",\n"), parsed.dump());
      return false;
    }
    return true;
  };
  std::ignore = Json::parse(state, print);
  fmt::print("\n}}\n");
}

}  // namespace

Status Dump(Daemon& daemon, bool json) {
  ASSIGN_OR_RETURN(const std::string state, daemon.Fetch("GET", "/v1/state"));
  if (json) {
    fmt::print("{}", state);
    return OkStatus();
  }
  ASSIGN_OR_RETURN(const Json program, daemon.FetchProgram());
  Respeller respeller(program);
  PrintState(state, respeller);
  return OkStatus();
}

}  // namespace interlock::client

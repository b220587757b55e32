#include <algorithm>
#include <cctype>
#include <map>
#include <set>

#include <fmt/format.h>

#include "api/cli/shell/catalog.h"
#include "api/statefile/draft.h"
#include "api/statefile/formats.h"
#include "model/loader/pipeline.h"
#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::statefile {
namespace {

// The first three name the program, which the daemon has already.
constexpr std::string_view kRuntimeKeys[] = {"target",
                                             "p4info",
                                             "bmv2_json",
                                             "table_entries",
                                             "multicast_group_entries",
                                             "clone_session_entries"};

// Whether an unknown key was more likely meant as a known one than as a comment.
bool IsSlip(const JsonValue& member, const std::vector<std::string_view>& known) {
  const std::string& key = member.key;
  if (key.empty() || std::isalpha(static_cast<uint8_t>(key[0])) == 0) return false;
  const auto holds_key = [&](std::string_view name) { return name.find(key) != name.npos; };
  const bool holds_objects =
      !member.children.empty() && member.children[0].kind == JsonValue::Kind::kObject;
  return holds_objects || !Suggestion(key, known).empty() ||
         (key != "name" && key != "id" && std::any_of(known.begin(), known.end(), holds_key));
}

// The loader takes null, 0, and an empty string, list or object for a key that is left out.
const JsonValue* FindGiven(const JsonValue& object, std::string_view key) {
  const JsonValue* value = object.Find(key);
  const bool blank =
      value == nullptr || (value->children.empty() && (value->text.empty() || value->text == "0"));
  return blank ? nullptr : value;
}

class RuntimeReader {
 public:
  RuntimeReader(const std::string& file, const Json& program)
      : file_(file), json_(file), catalog_(program) {}

  StatusOr<Document> Read(const JsonValue& root) && {
    CheckKeys(root, {std::begin(kRuntimeKeys), std::end(kRuntimeKeys)});
    const bool names_only_a_program = warnings_.empty() && root.Find("p4info") != nullptr;
    for (const JsonValue& item : json_.Items(root, "table_entries"))
      AddEntry(ReadEntry(item), item);
    for (const JsonValue& item : json_.Items(root, "multicast_group_entries")) {
      CheckKeys(item, {"multicast_group_id", "replicas"});
      draft_.Append("multicast_group", ReadReplicas(item, "multicast_group_id"), item);
    }
    for (const JsonValue& item : json_.Items(root, "clone_session_entries")) {
      CheckKeys(item, {"clone_session_id", "replicas", "packet_length_bytes"});
      Json session = ReadReplicas(item, "clone_session_id");
      Copy(item, "packet_length_bytes", session);
      draft_.Append("clone_session", std::move(session), item);
    }
    if (root.Find("table_entries") == nullptr && root.Find("multicast_group_entries") == nullptr &&
        root.Find("clone_session_entries") == nullptr && !names_only_a_program)
      json_.Fail(root,
                 Invalid("the file names a program but has no intent; add \"table_entries\": []"));
    IL_RETURN_IF_ERROR(json_.status());
    Document document = std::move(draft_).Finish();
    document.warnings = std::move(warnings_);
    return document;
  }

 private:
  // With no `known`, any key will do, once. The tutorials' loader passes over other keys, so files
  // have comments in them.
  void CheckKeys(const JsonValue& object, const std::vector<std::string_view>& known = {}) {
    if (!json_.Expect(object, JsonValue::Kind::kObject)) return;
    std::set<std::string_view> seen;
    for (const JsonValue& member : object.children) {
      if (known.empty() || std::count(known.begin(), known.end(), member.key) != 0) {
        if (!seen.insert(member.key).second)
          json_.Fail(member, Invalid("\"{:.60}\" is given twice; remove one", member.key));
      } else if (IsSlip(member, known)) {
        json_.Fail(member, Invalid("the key \"{:.60}\" is unknown here; use one of {}", member.key,
                                   fmt::join(known, ", ")));
      } else if (skipped_keys_.insert(member.key).second) {
        warnings_.push_back(
            fmt::format("{}: skipped the key \"{:.60}\", as the tutorials' loader does",
                        SpellPosition(file_, member.position), member.key));
      }
    }
  }

  // As in the loader, a later default replaces an earlier one.
  void AddEntry(Json entry, const JsonValue& item) {
    if (entry.contains("default")) {
      const auto [earlier, first] = defaults_.try_emplace(entry.at("table"));
      if (!first) draft_.items()[earlier->second].thing = nullptr;
      earlier->second = draft_.items().size();
    }
    draft_.Append("entry", std::move(entry), item);
  }

  // The loader gives a negative number as its two's complement in the field's width.
  std::string ReadValue(const JsonValue& value, const Field& field) {
    std::string text = ReadValue(value);
    if (field.is_string || !text.starts_with('-') || value.kind == JsonValue::Kind::kString)
      return text;
    const StatusOr<Bytes> magnitude = ParseValue(field, text.substr(1));
    const Bytes negated = magnitude.ok() ? Negate(field, *magnitude) : Bytes(1, '\0');
    if ((negated[0] & PrefixMask(field, 1)[0]) != 0) return SpellValue(field, negated);
    json_.Fail(value, OutOfRange("{:.60} is no signed number of {} bits; use one that fits", text,
                                 field.bits));
    return text;
  }

  // As a string, which the daemon takes for every number. This format has no $names.
  std::string ReadValue(const JsonValue& value) {
    if (value.kind == JsonValue::Kind::kArray && value.children.size() == 1)
      return ReadValue(value.children[0]);
    if (value.kind == JsonValue::Kind::kBoolean) return value.text == "true" ? "1" : "0";
    if (value.kind != JsonValue::Kind::kNumber && value.kind != JsonValue::Kind::kString)
      json_.Fail(value, Invalid("this must be one number or string"));
    return value.text.starts_with('$') ? "$" + value.text : value.text;
  }

  void Copy(const JsonValue& object, const char* key, Json& thing) {
    if (const JsonValue* value = object.Find(key)) thing[key] = ReadValue(*value);
  }

  std::string ReadMatch(const TableShape& table, const JsonValue& given) {
    const StatusOr<size_t> field = FindKeyField(table, given.key);
    if (!field.ok()) {
      json_.Fail(given, field.status());
      return "";
    }
    const KeyField& key = table.key[*field];
    const MatchKind kind = key.kind;
    if (given.kind != JsonValue::Kind::kArray || kind == MatchKind::kExact ||
        kind == MatchKind::kOptional)
      return ReadValue(given, key);
    const bool lpm = kind == MatchKind::kLpm;
    const bool range = kind == MatchKind::kRange;
    if (given.children.size() != 2) {
      json_.Fail(given, Invalid("{} is {}; write [{}]", given.key, NameOf(kind),
                                lpm ? "VALUE, LENGTH" : (range ? "LOW, HIGH" : "VALUE, MASK")));
      return "";
    }
    return ReadValue(given.children[0], key) + (lpm ? "/" : (range ? "->" : "&&&")) +
           (lpm ? ReadValue(given.children[1]) : ReadValue(given.children[1], key));
  }

  Json ReadEntry(const JsonValue& item) {
    CheckKeys(item,
              {"table", "match", "priority", "default_action", "action_name", "action_params"});
    const JsonValue& name = json_.Member(item, "table");
    const StatusOr<const shell::TableInfo*> table = catalog_.FindTable(json_.String(name));
    if (!table.ok()) {
      json_.Fail(name, table.status());
      return {};
    }
    Json entry = {{"table", (*table)->name}};
    const JsonValue* flag = FindGiven(item, "default_action");
    if (flag != nullptr && (flag->text == "1" || json_.Flag(item, "default_action")))
      entry["default"] = true;
    const std::string action = json_.String(json_.Member(item, "action_name"));
    if (!action.empty()) entry["action"] = action;
    if (FindGiven(item, "priority") != nullptr) Copy(item, "priority", entry);
    if (const JsonValue* match = FindGiven(item, "match")) {
      CheckKeys(*match);
      for (const JsonValue& field : match->children) {
        if (json_.status().ok()) entry["match"][field.key] = ReadMatch(**table, field);
      }
    }
    if (const JsonValue* params = FindGiven(item, "action_params")) {
      CheckKeys(*params);
      const StatusOr<const Action*> known = shell::Resolve((*table)->actions, "action", action);
      for (const JsonValue& param : params->children) {
        const StatusOr<size_t> i = known.ok() ? FindParam(**known, param.key) : known.status();
        entry["params"][param.key] =
            i.ok() ? ReadValue(param, (*known)->params[*i]) : ReadValue(param);
      }
    }
    return entry;
  }

  Json ReadReplicas(const JsonValue& item, const char* id) {
    Json thing = {{"id", ReadValue(json_.Member(item, id))}, {"replicas", Json::array()}};
    for (const JsonValue& given : json_.Items(item, "replicas")) {
      CheckKeys(given, {"egress_port", "instance"});
      Json replica = {{"port", ReadValue(json_.Member(given, "egress_port"))}};
      Copy(given, "instance", replica);
      thing["replicas"].push_back(std::move(replica));
    }
    return thing;
  }

  std::string file_;
  JsonReader json_;
  shell::Catalog catalog_;
  Draft draft_;
  std::map<std::string, size_t> defaults_;  // The position in the draft, by table.
  std::set<std::string> skipped_keys_;
  std::vector<std::string> warnings_;
};

}  // namespace

bool IsRuntimeKey(std::string_view key) {
  return std::count(std::begin(kRuntimeKeys), std::end(kRuntimeKeys), key) != 0;
}

StatusOr<Document> ReadRuntimeFile(const Source& source, const JsonValue& root) {
  IL_ASSIGN_OR_RETURN(const Json program, source.daemon.Call("GET", "/v1/program"));
  return RuntimeReader(source.file, program).Read(root);
}

}  // namespace interlock::statefile

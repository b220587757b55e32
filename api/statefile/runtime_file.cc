#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "api/shell/catalog.h"
#include "api/statefile/draft.h"
#include "api/statefile/formats.h"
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

class RuntimeReader {
 public:
  RuntimeReader(const std::string& file, const Json& program) : json_(file), catalog_(program) {}

  StatusOr<Document> Read(const JsonValue& root) && {
    CheckKeys(root, {std::begin(kRuntimeKeys), std::end(kRuntimeKeys)});
    for (const JsonValue& item : json_.Items(root, "table_entries"))
      draft_.Append("entry", ReadEntry(item), item);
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
        root.Find("clone_session_entries") == nullptr)
      json_.Fail(root,
                 Invalid("the file names a program but has no intent; add \"table_entries\": []"));
    RETURN_IF_ERROR(json_.status());
    return std::move(draft_).Finish();
  }

 private:
  // With no `known`, any key will do, once.
  void CheckKeys(const JsonValue& object, const std::vector<std::string_view>& known = {}) {
    if (!json_.Expect(object, JsonValue::Kind::kObject)) return;
    std::set<std::string_view> seen;
    for (const JsonValue& member : object.children) {
      if (!seen.insert(member.key).second)
        json_.Fail(member, Invalid("\"{:.60}\" is given twice; remove one", member.key));
      if (known.empty() || std::count(known.begin(), known.end(), member.key) != 0) continue;
      json_.Fail(member, Invalid("the key \"{:.60}\" is unknown here; use one of {}", member.key,
                                 fmt::join(known, ", ")));
    }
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
    if (!field.ok()) json_.Fail(given, field.status());
    if (!field.ok() || given.kind != JsonValue::Kind::kArray) return ReadValue(given);
    const MatchKind kind = table.key[*field].kind;
    if (kind == MatchKind::kExact || kind == MatchKind::kOptional) return ReadValue(given);
    const bool lpm = kind == MatchKind::kLpm;
    const bool range = kind == MatchKind::kRange;
    if (given.children.size() != 2) {
      json_.Fail(given, Invalid("{} is {}; write [{}]", given.key, NameOf(kind),
                                lpm ? "VALUE, LENGTH" : (range ? "LOW, HIGH" : "VALUE, MASK")));
      return "";
    }
    return ReadValue(given.children[0]) + (lpm ? "/" : (range ? "->" : "&&&")) +
           ReadValue(given.children[1]);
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
    Json entry = {{"table", (*table)->name},
                  {"action", json_.String(json_.Member(item, "action_name"))}};
    if (json_.Flag(item, "default_action")) entry["default"] = true;
    Copy(item, "priority", entry);
    if (const JsonValue* match = item.Find("match")) {
      CheckKeys(*match);
      for (const JsonValue& field : match->children)
        entry["match"][field.key] = ReadMatch(**table, field);
    }
    if (const JsonValue* params = item.Find("action_params")) {
      CheckKeys(*params);
      for (const JsonValue& param : params->children) entry["params"][param.key] = ReadValue(param);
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

  JsonReader json_;
  shell::Catalog catalog_;
  Draft draft_;
};

}  // namespace

bool IsRuntimeFile(const JsonValue& root) {
  return std::any_of(std::begin(kRuntimeKeys), std::end(kRuntimeKeys),
                     [&](std::string_view key) { return root.Find(key) != nullptr; });
}

StatusOr<Document> ReadRuntimeFile(const Source& source, const JsonValue& root) {
  ASSIGN_OR_RETURN(const Json program, source.daemon.Call("GET", "/v1/program"));
  return RuntimeReader(source.file, program).Read(root);
}

}  // namespace interlock::statefile

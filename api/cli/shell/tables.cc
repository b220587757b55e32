// The commands that change entries and defaults.
#include <algorithm>

#include <absl/strings/ascii.h>

#include "api/cli/shell/commands.h"
#include "api/cli/shell/keys.h"
#include "model/program/names.h"

namespace interlock::shell {
namespace {

Status CheckDirect(const TableInfo& table) {
  if (table.profile.empty()) return OkStatus();
  return Refusal("table", "WRONG_TABLE_TYPE",
                 fmt::format("{} has an action profile; use table_indirect_*", table.name));
}

StatusOr<Things*> WritableEntries(Request& request, const TableInfo& table) {
  if (!table.const_entries) return request.mirror.Entries(table);
  return Refusal("table", "IMMUTABLE_TABLE_ENTRIES",
                 "the table's entries are const; change them in the P4 program");
}

StatusOr<const Action*> TableActionOf(const Request& request, const TableInfo& table) {
  if (const Action* action = request.catalog.FindAction(table.actions, request.args[1]))
    return action;
  std::vector<std::string> names;
  for (const auto& [name, action] : table.actions) names.push_back(name);
  const std::string words =
      fmt::format("Table {} has no action {}", request.args[0], request.args[1]);
  const std::string nearest = Suggestion(request.args[1], {names.begin(), names.end()});
  return Misuse(words, words + (nearest.empty() ? "; use one of " + Join(names, ", ") : nearest));
}

Text EchoOfMatch(const TableInfo& table, const Match& match) {
  std::vector<std::string> fields;
  for (size_t i = 0; i < table.key.size(); ++i) {
    const std::string_view kind = KindOf(table.key[i]);
    fields.push_back(absl::AsciiStrToUpper(std::string(kind)) + "-" +
                     (kind == "valid" ? "" : ShowMatch(table.key[i], match.fields[i], ":")));
  }
  return Text::Of("{:20} {}\n", "match key:", terminal::Join(fields, "\t"));
}

Text EchoOfCall(const Action& action, const std::string& typed_name, const Json& call) {
  std::vector<std::string> values;
  values.reserve(action.params.size());
  for (const Field& param : action.params) {
    values.push_back(ShowValue(param, ValueOf(param, call.at("params").at(param.name)), ":"));
  }
  return Text::Of("{:20} {}\n{:20} {}\n", "action:", typed_name,
                  "runtime data:", terminal::Join(values, "\t"));
}

// The key, and the words between `=>` and the priority.
StatusOr<std::pair<Match, Words>> ReadKeyAndRest(const Request& request, const TableInfo& table,
                                                 Words words) {
  IL_ASSIGN_OR_RETURN(const int32_t priority, TakePriority(table, words));
  const size_t arrow = std::find(words.begin(), words.end(), "=>") - words.begin();
  if (arrow == words.size()) {
    return Misuse(fmt::format("Table {} needs {} key fields", request.args[0], table.key.size()),
                  "the line has no =>; put it after the key, as a word of its own");
  }
  IL_ASSIGN_OR_RETURN(Match match, ReadMatch(table, request.args[0], words.first(arrow), priority));
  return std::pair(std::move(match), words.subspan(arrow + 1));
}

Status AddEntry(Request& request, const TableInfo& table, const Match& match, const Json& target) {
  IL_ASSIGN_OR_RETURN(Things* const entries, WritableEntries(request, table));
  IL_ASSIGN_OR_RETURN(bmv2::EntryKey key, bmv2::MakeKey(table, match));
  if (const std::optional<Handle> twin = entries->Find(key.slot.identity)) {
    if (!(*entries)[*twin].contains("learned"))
      return Refusal("table", "DUPLICATE_ENTRY", fmt::format("entry {} has this key", *twin));
    entries->Delete(request.batch, *twin);
  }
  Json entry = EntryWithKey(table, key, match.priority);
  entry.update(target);
  request.reply = Text::Of("Entry has been added with handle {}\n",
                           entries->Add(request.batch, std::move(key.slot), std::move(entry)));
  return OkStatus();
}

Status DeleteEntry(Request& request, const TableInfo& table, bool indirect) {
  if (indirect) IL_RETURN_IF_ERROR(ProfileOfTable(request.catalog, table).status());
  IL_ASSIGN_OR_RETURN(const Handle typed, ReadDecimal(request.args[1], "entry handle"));
  request.echo = Text::Of("Deleting entry {} from {}\n", typed, request.args[0]);
  if (!indirect) IL_RETURN_IF_ERROR(CheckDirect(table));
  IL_ASSIGN_OR_RETURN(Things* const entries, WritableEntries(request, table));
  IL_ASSIGN_OR_RETURN(const Handle handle, entries->Read(request.args[1]));
  entries->Delete(request.batch, handle);
  return OkStatus();
}

Status SetDefault(Request& request, const TableInfo& table, Json target) {
  if (table.const_default && table.profile.empty()) {
    return Refusal("table", "DEFAULT_ENTRY_IS_CONST",
                   "the default is const; change it in the P4 program");
  }
  target["table"] = table.name;
  target["default"] = true;
  request.batch.Send("modify", "entry", target);
  return OkStatus();
}

// {"member": id} or {"group": id}
StatusOr<Json> IndirectTarget(Request& request, const ProfileInfo& profile, bmv2::Kind kind,
                              const std::string& word) {
  IL_ASSIGN_OR_RETURN(Things* const things, request.mirror.InProfile(kind, profile.name));
  IL_ASSIGN_OR_RETURN(const Handle handle, things->Read(word));
  if (kind == bmv2::Kind::kGroup) {
    IL_ASSIGN_OR_RETURN(const Things* members, request.mirror.Members(profile));
    if (things->MembersOf(handle, profile, *members)->size() == 0)
      return Refusal("table", "EMPTY_GRP", "the group is empty; give it a member first");
  }
  things->SyncNotes(request.batch);
  return Json{{bmv2::kKindWords[Raw(kind)], (*things)[handle].at("id")}};
}

Status AddIndirectEntry(Request& request, const TableInfo& table, bmv2::Kind kind) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, ProfileOfTable(request.catalog, table));
  if (kind == bmv2::Kind::kGroup) IL_RETURN_IF_ERROR(CheckSelector(*profile));
  IL_ASSIGN_OR_RETURN(const auto read, ReadKeyAndRest(request, table, request.args.subspan(1)));
  const auto& [match, rest] = read;
  if (rest.size() != 1) return Misuse("Bad format for handle", "give one handle after =>");
  IL_RETURN_IF_ERROR(ReadDecimal(rest[0], "handle").status());
  request.echo = Text::Of("Adding entry to indirect match table {}\n", table.name);
  IL_ASSIGN_OR_RETURN(const Json target, IndirectTarget(request, *profile, kind, rest[0]));
  return AddEntry(request, table, match, target);
}

Status SetIndirectDefault(Request& request, const TableInfo& table, bmv2::Kind kind) {
  IL_ASSIGN_OR_RETURN(const ProfileInfo* profile, ProfileOfTable(request.catalog, table));
  if (kind == bmv2::Kind::kGroup) IL_RETURN_IF_ERROR(CheckSelector(*profile));
  IL_ASSIGN_OR_RETURN(const Json target, IndirectTarget(request, *profile, kind, request.args[1]));
  return SetDefault(request, table, target);
}

}  // namespace

Status TableAdd(Request& request, const TableInfo& table) {
  const Words args = request.args;
  IL_ASSIGN_OR_RETURN(const Action* action, TableActionOf(request, table));
  IL_ASSIGN_OR_RETURN(const auto read, ReadKeyAndRest(request, table, args.subspan(2)));
  const auto& [match, params] = read;
  IL_ASSIGN_OR_RETURN(const Json call, ReadCall(*action, args[1], params));
  request.echo = Text::Of("Adding entry to {} match table {}\n{}{}", KindOf(table), args[0],
                          EchoOfMatch(table, match), EchoOfCall(*action, args[1], call));
  IL_RETURN_IF_ERROR(CheckDirect(table));
  return AddEntry(request, table, match, call);
}

Status TableModify(Request& request, const TableInfo& table) {
  const Words args = request.args;
  IL_ASSIGN_OR_RETURN(const Action* action, TableActionOf(request, table));
  IL_ASSIGN_OR_RETURN(const Handle typed, ReadDecimal(args[2], "entry handle"));
  const Words params = args.subspan(args.size() > 3 && args[3] == "=>" ? 4 : 3);
  IL_ASSIGN_OR_RETURN(const Json call, ReadCall(*action, args[1], params));
  request.echo =
      Text::Of("Modifying entry {} for {} match table {}\n", typed, KindOf(table), args[0]);
  IL_RETURN_IF_ERROR(CheckDirect(table));
  IL_ASSIGN_OR_RETURN(Things* const entries, WritableEntries(request, table));
  IL_ASSIGN_OR_RETURN(const Handle handle, entries->Read(args[2]));
  Json entry = (*entries)[handle];
  entry.update(call);
  for (const char* live : {"learned", "registers"}) entry.erase(live);
  entries->Modify(request.batch, handle, std::move(entry));
  return OkStatus();
}

Status TableDelete(Request& request, const TableInfo& table) {
  return DeleteEntry(request, table, /*indirect=*/false);
}

Status TableSetTimeout(Request& request, const TableInfo& table) {
  constexpr uint64_t kNanosecondsInAMillisecond = 1'000'000;
  if (!table.idles) {
    return Misuse(fmt::format("Table {} does not support entry timeouts", request.args[0]),
                  fmt::format("{} has no timeouts; give it support_timeout = true", table.name));
  }
  IL_ASSIGN_OR_RETURN(const Handle typed, ReadDecimal(request.args[1], "entry handle"));
  IL_ASSIGN_OR_RETURN(const uint64_t timeout_ms, ReadDecimal(request.args[2], "timeout"));
  if (timeout_ms > UINT32_MAX) return Misuse("Bad format for timeout", "a timeout has 32 bits");
  request.echo = Text::Of("Setting a {} ms timeout for entry {}\n", timeout_ms, typed);
  IL_ASSIGN_OR_RETURN(Things* const entries, WritableEntries(request, table));
  IL_ASSIGN_OR_RETURN(const Handle handle, entries->Read(request.args[1]));
  Json entry = (*entries)[handle];
  entry["idle_timeout_ns"] = timeout_ms * kNanosecondsInAMillisecond;
  entries->Modify(request.batch, handle, std::move(entry));
  return OkStatus();
}

Status TableSetDefault(Request& request, const TableInfo& table) {
  const Words args = request.args;
  IL_ASSIGN_OR_RETURN(const Action* action, TableActionOf(request, table));
  IL_ASSIGN_OR_RETURN(const Json call, ReadCall(*action, args[1], args.subspan(2)));
  request.echo =
      Text::Of("Setting default action of {}\n{}", args[0], EchoOfCall(*action, args[1], call));
  IL_RETURN_IF_ERROR(CheckDirect(table));
  return SetDefault(request, table, call);
}

Status TableResetDefault(Request& request, const TableInfo& table) {
  IL_RETURN_IF_ERROR(CheckDirect(table));
  return SetDefault(request, table, Json::object());
}

Status TableClear(Request& request, const TableInfo& table) {
  IL_ASSIGN_OR_RETURN(Things* const entries, WritableEntries(request, table));
  entries->Clear(request.batch);
  return OkStatus();
}

Status IndirectAdd(Request& request, const TableInfo& table) {
  return AddIndirectEntry(request, table, bmv2::Kind::kMember);
}

Status IndirectAddWithGroup(Request& request, const TableInfo& table) {
  return AddIndirectEntry(request, table, bmv2::Kind::kGroup);
}

Status IndirectDelete(Request& request, const TableInfo& table) {
  return DeleteEntry(request, table, /*indirect=*/true);
}

Status IndirectSetDefault(Request& request, const TableInfo& table) {
  return SetIndirectDefault(request, table, bmv2::Kind::kMember);
}

Status IndirectSetDefaultWithGroup(Request& request, const TableInfo& table) {
  return SetIndirectDefault(request, table, bmv2::Kind::kGroup);
}

Status IndirectResetDefault(Request& request, const TableInfo& table) {
  IL_RETURN_IF_ERROR(ProfileOfTable(request.catalog, table).status());
  return SetDefault(request, table, Json::object());
}

}  // namespace interlock::shell

// The commands that show entries, members, groups and the device's rows.
#include <algorithm>
#include <chrono>

#include <absl/strings/ascii.h>

#include "api/cli/shell/commands.h"
#include "api/cli/shell/keys.h"

namespace interlock::shell {
namespace {

constexpr char kRule[] = "==========\n";
constexpr char kStars[] = "**********\n";
constexpr size_t kLeastLabelWidth = 20;

// The API's hex, without its 0x and in whole bytes. Other text stays.
std::string BareHex(const std::string& spelled) {
  if (!spelled.starts_with("0x")) return spelled;
  return std::string(spelled.size() % 2, '0') + spelled.substr(2);
}

std::string ShowCall(const Json& call) {
  std::vector<std::string> values;
  // A parameter of a built-in table may be a list; a plain value iterates as itself.
  for (const Json& param : call.at("params")) {
    for (const Json& value : param) values.push_back(BareHex(value));
  }
  return fmt::format("{} - {}", call.value("action", ""), Join(values, ", "));
}

Text ActionLine(const Json& call) { return Text::Of("Action entry: {}\n", ShowCall(call)); }

std::string ShowShare(const Share& share) {
  if (!share.watches()) return fmt::format(" (weight {})", share.weight);
  return fmt::format(" (weight {}, watch port {})", share.weight,
                     share.watch_port ? std::to_string(*share.watch_port) : share.watch_name);
}

// A thing is missing only inside a transaction that has deleted it and not yet its users.
std::string ShowHandle(const std::optional<Handle>& handle) {
  return handle ? std::to_string(*handle) : "deleted";
}

StatusOr<Text> ShowTarget(Mirror& mirror, const TableInfo& table, const Json& entry) {
  for (const bmv2::Kind kind : {bmv2::Kind::kMember, bmv2::Kind::kGroup}) {
    const char* word = bmv2::kKindWords[Raw(kind)];
    if (!entry.contains(word)) continue;
    IL_ASSIGN_OR_RETURN(const Things* things, mirror.InProfile(kind, table.profile));
    return Text::Of("Index: {}({})\n", word, ShowHandle(things->Find(entry.at(word).dump())));
  }
  if (entry.contains("actions")) {
    Text text = "Action list:\n";
    for (const Json& listed : entry.at("actions"))
      text += Text::Of("* {}{}\n", ShowCall(listed), ShowShare(ShareIn(listed)));
    return text;
  }
  if (!entry.contains("action")) return Text("The program's default\n");
  const std::string action = entry.at("action");
  const bool none =
      action == "NoAction" && (!table.profile.empty() || !table.actions.contains(action));
  return none ? Text("EMPTY\n") : ActionLine(entry);
}

Text KeyLine(const std::string& label, size_t width, std::string_view kind,
             const std::string& value) {
  return Text::Of("* {:{}}: {:10}{}\n", label, width, absl::AsciiStrToUpper(std::string(kind)),
                  value);
}

Text PriorityLine(const Json& entry) {
  if (!entry.contains("priority")) return "";
  return Text::Of("Priority: {}\n", bmv2::OtherPriority(entry.at("priority")));
}

// An entry that the device does not have yet has been idle for no time.
StatusOr<Text> LifeLine(Mirror& mirror, const TableInfo& table, const Json& entry,
                        const std::string& identity) {
  const std::chrono::nanoseconds timeout(entry.value("idle_timeout_ns", int64_t{0}));
  if (timeout.count() == 0) return Text();
  IL_ASSIGN_OR_RETURN(const Json live,
                      mirror.Sample(PathOf("tables", table.name) + "/idle_times", table, identity));
  return Text::Of("Life: {}ms since hit, timeout is {}ms\n", live.value("idle_ms", int64_t{0}),
                  std::chrono::ceil<std::chrono::milliseconds>(timeout).count());
}

Status WriteEntry(Request& request, const TableInfo& table, const Things& entries, Handle handle) {
  const bmv2::Slot& slot = entries.slot(handle);
  const Match match = MatchOf(table, entries[handle]);
  size_t width = kLeastLabelWidth;
  for (const KeyField& field : table.key) width = std::max(width, LabelOf(field).size());
  request.reply += Text::Of("Dumping entry {:#x}\nMatch key:\n", handle);
  for (size_t i = 0; i < table.key.size(); ++i) {
    const KeyField& field = table.key[i];
    const bool typed = field.kind == MatchKind::kLpm && !slot.typed_prefix.empty();
    request.reply += KeyLine(LabelOf(field), width, KindOf(field),
                             typed ? slot.typed_prefix : ShowMatch(field, match.fields[i], ""));
  }
  IL_ASSIGN_OR_RETURN(const Text target, ShowTarget(request.mirror, table, entries[handle]));
  IL_ASSIGN_OR_RETURN(const Text life,
                      LifeLine(request.mirror, table, entries[handle], slot.identity));
  request.reply += PriorityLine(entries[handle]) + target + life;
  if (table.index_policy.empty()) return OkStatus();
  IL_ASSIGN_OR_RETURN(
      const Json stored,
      request.mirror.Sample(PathOf("tables", table.name) + "/entries", table, slot.identity));
  if (stored.contains("hit_indexes"))
    request.reply += Text::Of("Hit indexes: {}\n", stored.at("hit_indexes").dump());
  if (stored.contains("handle"))
    request.reply += Text::Of("Key of its dependents: {}\n", stored.at("handle").dump());
  return OkStatus();
}

Text ShowMember(const Things& members, Handle handle) {
  return Text::Of("Dumping member {}\n{}", handle, ActionLine(members[handle]));
}

Text ShowGroup(const ProfileInfo& profile, const Things& members, Things& groups, Handle handle) {
  std::multimap<std::optional<Handle>, std::string> shares;
  for (const auto& [id, share] : groups.MembersOf(handle, profile, members)->List())
    shares.emplace(members.Find(std::to_string(Raw(id))), share == Share() ? "" : ShowShare(share));
  std::vector<std::string> shown;
  shown.reserve(shares.size());
  for (const auto& [member, share] : shares) shown.push_back(ShowHandle(member) + share);
  return Text::Of("Dumping group {}\nMembers: [{}]\n", handle, Join(shown, ", "));
}

StatusOr<Json> DefaultOf(Request& request, const TableInfo& table) {
  const Json* latest = nullptr;
  for (const Json& update : request.batch.updates()) {
    if (!update.contains("entry")) continue;
    const Json& entry = update.at("entry");
    if (entry.contains("default") && entry.at("table") == table.name) latest = &entry;
  }
  if (latest != nullptr) return *latest;
  IL_ASSIGN_OR_RETURN(
      const Json page,
      request.mirror.daemon().Call("GET", PathOf("tables", table.name) + "/entries?limit=1"));
  return page.at("default");
}

StatusOr<Json> FindDeviceTable(Request& request) {
  ByName<Json> tables;
  IL_RETURN_IF_ERROR(
      request.mirror.daemon().ForEach("/v1/device/tables", "tables", [&](const Json& table) {
        tables[table.at("name")] = table;
        return true;
      }));
  IL_ASSIGN_OR_RETURN(const Json* table, Resolve(tables, "table", request.args[0]));
  return *table;
}

// The API tells a device field's kind only by how it spells the value.
Text DeviceKeyLine(const std::string& name, size_t width, const std::string& value) {
  for (const auto& [separator, kind] :
       {std::pair<std::string, const char*>{"&&&", "ternary"}, {"->", "range"}, {"/", "lpm"}}) {
    const size_t split = value.find(separator);
    if (split == std::string::npos || !value.starts_with("0x")) continue;
    const std::string rest = BareHex(value.substr(split + separator.size()));
    return KeyLine(name, width, kind,
                   fmt::format(fmt::runtime(separator == "/" ? "{}{}{}" : "{} {} {}"),
                               BareHex(value.substr(0, split)), separator, rest));
  }
  return KeyLine(name, width, "exact", BareHex(value));
}

Text ShowRow(const Json& row, size_t position) {
  Text text = kStars + Text::Of("Dumping entry {:#x}\n", position);
  if (row.contains("address")) text += Text::Of("Address: {}\n", row.at("address").dump());
  text += "Match key:\n";
  size_t width = kLeastLabelWidth;
  for (const auto& field : row.at("match").items()) width = std::max(width, field.key().size());
  for (const auto& field : row.at("match").items())
    text += DeviceKeyLine(field.key(), width, field.value());
  return text + PriorityLine(row) + ActionLine(row);
}

Status DumpDeviceTable(Request& request) {
  IL_ASSIGN_OR_RETURN(const Json table, FindDeviceTable(request));
  const std::string path = PathOf("device/tables", table.value("name", ""));
  request.reply = Text::Of("{}TABLE ENTRIES\n", Text(kRule));
  size_t position = 0;
  IL_RETURN_IF_ERROR(request.mirror.daemon().ForEach(path, "rows", [&](const Json& row) {
    request.reply += ShowRow(row, position++);
    return true;
  }));
  IL_ASSIGN_OR_RETURN(const Json page, request.mirror.daemon().Call("GET", path + "?limit=1"));
  IL_ASSIGN_OR_RETURN(const Text fallback, ShowTarget(request.mirror, {}, page.at("default")));
  request.reply += Text::Of("{0}Dumping default entry\n{1}{0}", Text(kRule), fallback);
  return OkStatus();
}

}  // namespace

Status TableDump(Request& request) {
  const StatusOr<const TableInfo*> found = request.catalog.FindTable(request.args[0]);
  if (!found.ok()) return DumpDeviceTable(request);
  const TableInfo& table = **found;
  IL_ASSIGN_OR_RETURN(const Things* entries, request.mirror.Entries(table));
  request.reply = Text::Of("{}TABLE ENTRIES\n", Text(kRule));
  for (const Handle handle : entries->Handles()) {
    request.reply += kStars;
    IL_RETURN_IF_ERROR(WriteEntry(request, table, *entries, handle));
  }
  if (!table.profile.empty())
    IL_RETURN_IF_ERROR(DumpProfile(request, request.catalog.profiles.at(table.profile)));
  IL_ASSIGN_OR_RETURN(const Json entry, DefaultOf(request, table));
  IL_ASSIGN_OR_RETURN(const Text fallback, ShowTarget(request.mirror, table, entry));
  request.reply += Text::Of("{0}Dumping default entry\n{1}{0}", Text(kRule), fallback);
  return OkStatus();
}

Status TableNumEntries(Request& request) {
  if (const auto table = request.catalog.FindTable(request.args[0]); table.ok()) {
    IL_ASSIGN_OR_RETURN(const Things* entries, request.mirror.Entries(**table));
    request.reply = Text::Of("{}\n", entries->size());
    return OkStatus();
  }
  IL_ASSIGN_OR_RETURN(const Json table, FindDeviceTable(request));
  request.reply = Text::Of("{}\n", table.at("used").dump());
  return OkStatus();
}

Status DumpEntry(Request& request, const TableInfo& table) {
  IL_ASSIGN_OR_RETURN(const Things* entries, request.mirror.Entries(table));
  IL_ASSIGN_OR_RETURN(const Handle handle, entries->Read(request.args[1]));
  return WriteEntry(request, table, *entries, handle);
}

Status DumpEntryFromKey(Request& request, const TableInfo& table) {
  Words words = request.args.subspan(1);
  IL_ASSIGN_OR_RETURN(const int32_t priority, TakePriority(table, words));
  IL_ASSIGN_OR_RETURN(const Match match, ReadMatch(table, request.args[0], words, priority));
  IL_ASSIGN_OR_RETURN(const bmv2::EntryKey key, bmv2::MakeKey(table, match));
  IL_ASSIGN_OR_RETURN(const Things* entries, request.mirror.Entries(table));
  const std::optional<Handle> handle = entries->Find(key.slot.identity);
  if (!handle) return Refusal("table", "BAD_MATCH_KEY", "no entry has this key");
  return WriteEntry(request, table, *entries, *handle);
}

Status DumpMember(Request& request, const ProfileInfo& profile) {
  IL_ASSIGN_OR_RETURN(const Things* members, request.mirror.Members(profile));
  IL_ASSIGN_OR_RETURN(const Handle handle, members->Read(request.args[1]));
  request.reply = ShowMember(*members, handle);
  return OkStatus();
}

Status DumpGroup(Request& request, const ProfileInfo& profile) {
  IL_RETURN_IF_ERROR(CheckSelector(profile));
  IL_ASSIGN_OR_RETURN(const Things* members, request.mirror.Members(profile));
  IL_ASSIGN_OR_RETURN(Things* const groups, request.mirror.Groups(profile));
  IL_ASSIGN_OR_RETURN(const Handle handle, groups->Read(request.args[1]));
  request.reply = ShowGroup(profile, *members, *groups, handle);
  return OkStatus();
}

Status DumpProfile(Request& request, const ProfileInfo& profile) {
  IL_ASSIGN_OR_RETURN(const Things* members, request.mirror.Members(profile));
  request.reply += Text::Of("{}MEMBERS\n", Text(kRule));
  for (const Handle handle : members->Handles())
    request.reply += kStars + ShowMember(*members, handle);
  if (!profile.selector) return OkStatus();
  IL_ASSIGN_OR_RETURN(Things* const groups, request.mirror.Groups(profile));
  request.reply += Text::Of("{}GROUPS\n", Text(kRule));
  for (const Handle handle : groups->Handles())
    request.reply += kStars + ShowGroup(profile, *members, *groups, handle);
  return OkStatus();
}

}  // namespace interlock::shell

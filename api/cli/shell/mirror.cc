#include "api/cli/shell/mirror.h"

#include <algorithm>

#include "api/cli/shell/keys.h"
#include "model/base/limits.h"

namespace interlock::shell {

StatusOr<std::unique_ptr<Mirror>> Mirror::Open(remote::Daemon& daemon, bool needs_program) {
  IL_ASSIGN_OR_RETURN(const Json health, daemon.Call("GET", "/v1/health"));
  IL_ASSIGN_OR_RETURN(const Json program,
                      needs_program ? daemon.Call("GET", "/v1/program") : daemon.FetchProgram());
  return std::make_unique<Mirror>(daemon, health.at("revision").get<uint64_t>(), program);
}

StatusOr<std::vector<Json>> Mirror::List(const std::string& path, const std::string& list) {
  std::vector<Json> items;
  if (empty_) return carried_.contains(path) ? carried_.at(path) : items;
  const auto add = [&](const Json& item) {
    items.push_back(item);
    return true;
  };
  IL_RETURN_IF_ERROR(
      daemon_.ForEach(fmt::format("{}?limit={}", path, limits::kPageItems), list, add));
  return items;
}

Status Mirror::Stage() {
  const auto is_of_a_config = [](const Json& note) {
    const std::string name = note.at("name");
    return std::ranges::none_of(bmv2::kReplicationPrefixes,
                                [&](std::string_view prefix) { return name.starts_with(prefix); });
  };
  for (const std::string kind : {"multicast_group", "clone_session", "note"}) {
    const std::string path = fmt::format("/v1/{}s", kind);
    StatusOr<std::vector<Json>> items = List(path, kind + "s");
    if (absl::IsFailedPrecondition(items.status())) break;  // The daemon has no program.
    IL_RETURN_IF_ERROR(items.status());
    if (kind == "note") std::erase_if(*items, is_of_a_config);
    for (const Json& item : *items) batch_.Send("insert", kind, item);
    carried_[path] = *std::move(items);
  }
  empty_ = staged_ = true;
  return OkStatus();
}

Status Mirror::LoadNotes() {
  if (notes_) return OkStatus();
  IL_ASSIGN_OR_RETURN(const std::vector<Json> notes, List("/v1/notes", "notes"));
  notes_.emplace();
  for (const Json& note : notes) notes_->emplace(note.at("name"), note.at("text"));
  return OkStatus();
}

StatusOr<Things*> Mirror::Entries(const TableInfo& table) {
  const std::string part = "entry " + table.name;
  if (things_.contains(part)) return &things_.at(part);
  IL_RETURN_IF_ERROR(LoadNotes());
  IL_ASSIGN_OR_RETURN(std::vector<Json> entries,
                      List(PathOf("tables", table.name) + "/entries", "entries"));
  ByName<size_t> ranks;
  for (const Json& entry : table.initial_entries)
    ranks.emplace(IdentityOf(table, entry), ranks.size());
  std::multimap<size_t, Json*> ranked;
  for (Json& entry : entries) {
    // A move changes them with no update, so a modify must not send them back.
    entry.erase("hit_indexes");
    const auto rank = ranks.find(IdentityOf(table, entry));
    ranked.emplace(rank == ranks.end() ? ranks.size() : rank->second, &entry);
  }
  std::vector<std::string> identities;
  std::vector<Json> items;
  for (const auto& [rank, entry] : ranked) {
    identities.push_back(IdentityOf(table, *entry));
    items.push_back(std::move(*entry));
  }
  return &things_
              .try_emplace(part, bmv2::Kind::kEntry, table.name, *notes_, identities,
                           std::move(items))
              .first->second;
}

StatusOr<Things*> Mirror::InProfile(bmv2::Kind kind, const std::string& profile) {
  const std::string word = bmv2::kKindWords[Raw(kind)];
  const std::string part = word + " " + profile;
  if (things_.contains(part)) return &things_.at(part);
  IL_RETURN_IF_ERROR(LoadNotes());
  IL_ASSIGN_OR_RETURN(std::vector<Json> items,
                      List(fmt::format("{}/{}s", PathOf("profiles", profile), word), word + "s"));
  std::vector<std::string> ids;
  ids.reserve(items.size());
  for (const Json& item : items) ids.push_back(item.at("id").dump());
  return &things_.try_emplace(part, kind, profile, *notes_, ids, std::move(items)).first->second;
}

StatusOr<Numbered*> Mirror::NumberedPart(const std::string& kind, const std::string& owner,
                                         const char* number) {
  const std::string part = kind + " " + owner;
  if (numbered_.contains(part)) return &numbered_.at(part);
  const std::string list = kind + "s";
  IL_ASSIGN_OR_RETURN(const std::vector<Json> items,
                      List(owner.empty() ? "/v1/" + list : PathOf(list, owner), list));
  Numbered& numbered = numbered_[part];
  for (const Json& item : items) numbered[item.at(number)] = item;
  return &numbered;
}

StatusOr<bmv2::Nodes*> Mirror::MulticastNodes() {
  if (nodes_) return &*nodes_;
  IL_RETURN_IF_ERROR(LoadNotes());
  IL_ASSIGN_OR_RETURN(const Numbered* groups, NumberedPart("multicast_group", "", "id"));
  std::map<uint64_t, std::vector<bmv2::Replica>> replicas;
  for (const auto& [id, group] : *groups) {
    std::vector<bmv2::Replica>& list = replicas[id];
    for (const Json& replica : group.at("replicas")) {
      const Json& port = replica.at("port");
      list.emplace_back(
          replica.at("instance").get<uint64_t>(),
          port.is_string() ? bmv2::Port(port.get<std::string>()) : port.get<uint64_t>());
    }
  }
  return &nodes_.emplace(*notes_, replicas, catalog_.links_replicas);
}

StatusOr<ByName<bool>*> Mirror::ValueSet(const std::string& name) {
  const std::string part = "value_set " + name;
  if (value_sets_.contains(part)) return &value_sets_.at(part);
  IL_ASSIGN_OR_RETURN(const std::vector<Json> values, List(PathOf("value_sets", name), "values"));
  if (std::ranges::any_of(values, [](const Json& value) { return value.is_object(); })) {
    return FailedPrecondition(
        "{} has masks or ranges, which these commands cannot say; use P4Runtime or REST", name);
  }
  ByName<bool>& set = value_sets_[part];
  for (const Json& value : values) set[value] = true;
  return &set;
}

StatusOr<Json> Mirror::WholeState() {
  if (empty_) return Json::object();
  holds_everything_ = true;
  return daemon_.Call("GET", "/v1/state");
}

Status Mirror::PutCells(CellWrite write) {
  DropSamples();
  if (!empty_) return daemon_.Fetch("PUT", write.path, write.body).status();
  // A backend without cells refuses a read of them too. A hash has been looked up already.
  if (!staged_ && write.kind != CellWrite::Kind::kHash)
    IL_RETURN_IF_ERROR(daemon_.Fetch("GET", write.path + "?limit=1").status());
  cell_writes_.push_back(std::move(write));
  return OkStatus();
}

StatusOr<Json> Mirror::Sample(const std::string& path, const TableInfo& table,
                              const std::string& identity) {
  if (!samples_.contains(path)) {
    IL_ASSIGN_OR_RETURN(const std::vector<Json> entries, List(path, "entries"));
    ByName<Json>& by_identity = samples_[path];
    for (const Json& entry : entries) by_identity.emplace(IdentityOf(table, entry), entry);
  }
  const auto found = samples_[path].find(identity);
  return found != samples_[path].end() ? found->second : Json::object();
}

// A command's reply and handles are due at once, so it cannot wait for a controller.
StatusOr<Json> Mirror::Send(const std::string& updates) {
  const auto post = [&](bool dry_run) {
    return daemon_.Transact("POST", "/v1/transactions",
                            fmt::format(R"({{"if_revision":{},"dry_run":{},"updates":[{}]}})",
                                        revision_, dry_run, updates),
                            dry_run);
  };
  const auto negotiates = [](const auto& named) {
    return named.second.index_policy == "negotiate";
  };
  if (std::any_of(catalog_.tables.begin(), catalog_.tables.end(), negotiates)) {
    IL_ASSIGN_OR_RETURN(const Json trial, post(true));
    if (trial.contains("moves")) {
      return Unimplemented(
          "rows of {} would have to move, and the shell does not wait for the negotiate policy; "
          "send the change over REST",
          trial.at("moves").at(0).value("table", ""));
    }
  }
  return post(false);
}

bool Mirror::Touches(const Json& event) const {
  if (holds_everything_ || event.contains("program")) return true;
  for (const Json& update : event.at("updates")) {
    for (auto thing = update.begin(); thing != update.end(); ++thing) {
      if (!thing->is_object()) continue;
      const std::string owner =
          thing->value("table", thing->value("profile", thing->value("name", "")));
      const std::string part = thing.key() + " " + owner;
      if (things_.contains(part) || numbered_.contains(part) || value_sets_.contains(part) ||
          (notes_ && thing.key() == "note" && bmv2::IsHandleNote(owner))) {
        return true;
      }
    }
  }
  return false;
}

StatusOr<bool> Mirror::CatchUp() {
  IL_ASSIGN_OR_RETURN(const Json health, daemon_.Call("GET", "/v1/health"));
  const uint64_t latest = health.at("revision");
  if (missed_learning_) return false;
  // The first program has revision 0 too.
  if (!has_program_) {
    IL_ASSIGN_OR_RETURN(const Json program, daemon_.FetchProgram());
    return program.empty();
  }
  if (latest <= revision_) return latest == revision_;
  bool fresh = true;
  const Status listed = daemon_.ForEach(fmt::format("/v1/events?after={}", revision_), "events",
                                        [&](const Json& event) {
                                          fresh = !Touches(event);
                                          if (fresh) revision_ = event.at("revision");
                                          return fresh;
                                        });
  if (absl::IsOutOfRange(listed)) return false;
  IL_RETURN_IF_ERROR(listed);
  return fresh;
}

StatusOr<bool> Mirror::Commit() {
  if (batch_.empty()) return CatchUp();
  const std::string updates = batch_.Spell();
  while (true) {
    const StatusOr<Json> answer = Send(updates);
    if (answer.ok()) {
      missed_learning_ = missed_learning_ || answer->at("revision") != revision_ + 1;
      revision_ = answer->at("revision");
      batch_ = {};
      DropSamples();
      return true;
    }
    // A refusal may also come of a program that has been replaced.
    const uint64_t tried = revision_;
    if (absl::IsUnavailable(answer.status())) return answer.status();
    IL_ASSIGN_OR_RETURN(const bool fresh, CatchUp());
    if (!fresh) return false;
    if (!absl::IsAborted(answer.status()) || revision_ == tried) return answer.status();
  }
}

}  // namespace interlock::shell

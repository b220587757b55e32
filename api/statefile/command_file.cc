// The shell runs the commands on an empty switch of its own, so handles and ids depend on the file
// alone.
#include <algorithm>

#include "api/shell/session.h"
#include "api/statefile/draft.h"
#include "api/statefile/formats.h"

namespace interlock::statefile {
namespace {

// Gives the members or groups of a merged file ids that leave the daemon's own alone: that of an
// equal one, or else one above all. In the order of the ids, a second merge finds the same ones.
class Renumbering {
 public:
  Renumbering(remote::Daemon& daemon, std::string list) : daemon_(daemon), list_(std::move(list)) {}

  Status Assign(Json& thing) {
    const std::string name = thing.at("profile");
    if (!profiles_.contains(name)) RETURN_IF_ERROR(Load(name));
    Profile& profile = profiles_[name];
    std::set<uint64_t>& equal = profile.unclaimed[ContentOf(thing)];
    const uint64_t id = equal.empty() ? ++profile.last : equal.extract(equal.begin()).value();
    profile.ids[thing.at("id")] = id;
    thing["id"] = id;
    return OkStatus();
  }

  // One that the file has deleted becomes 0, which the daemon refuses.
  void Follow(const std::string& profile, Json& id) { id = profiles_[profile].ids[id]; }

 private:
  struct Profile {
    std::map<std::string, std::set<uint64_t>> unclaimed;
    std::map<uint64_t, uint64_t> ids;
    uint64_t last = 0;
  };

  static std::string ContentOf(Json thing) {
    thing.erase("id");
    thing.erase("registers");
    return thing.dump();
  }

  Status Load(const std::string& name) {
    Profile& profile = profiles_[name];
    return daemon_.ForEach(fmt::format("/v1/profiles/{}/{}", name, list_), list_,
                           [&](const Json& thing) {
                             const uint64_t id = thing.at("id");
                             profile.unclaimed[ContentOf(thing)].insert(id);
                             profile.last = std::max(profile.last, id);
                             return true;
                           });
  }

  remote::Daemon& daemon_;
  std::string list_;
  std::map<std::string, Profile> profiles_;
};

Status FitAmongOthers(remote::Daemon& daemon, const shell::Catalog& catalog, Draft& draft) {
  Renumbering members(daemon, "members");
  Renumbering groups(daemon, "groups");
  for (Draft::Item& item : draft.items()) {
    // The file's handles are not the daemon's.
    if (item.list == "notes") item.thing = nullptr;
    if (item.list == "members" && !item.thing.is_null())
      RETURN_IF_ERROR(members.Assign(item.thing));
  }
  for (Draft::Item& item : draft.items()) {
    if (item.list != "groups" || item.thing.is_null()) continue;
    for (Json& id : item.thing.at("members")) members.Follow(item.thing.at("profile"), id);
    RETURN_IF_ERROR(groups.Assign(item.thing));
  }
  for (Draft::Item& item : draft.items()) {
    if (item.list != "entries" || item.thing.is_null()) continue;
    const std::string& profile = catalog.tables.at(item.thing.at("table")).profile;
    if (item.thing.contains("member")) members.Follow(profile, item.thing["member"]);
    if (item.thing.contains("group")) groups.Follow(profile, item.thing["group"]);
  }
  return OkStatus();
}

Status Rehearse(shell::Session& session, const std::string& line, Position position, Draft& draft) {
  RETURN_IF_ERROR(session.Run(line).status);
  for (const Json& update : session.TakeUpdates()) {
    const auto thing = std::next(update.begin());
    if (update.at("op") == "delete") {
      draft.Erase(thing.key(), *thing);
    } else {
      draft.Put(thing.key(), *thing, position);
    }
  }
  return OkStatus();
}

}  // namespace

StatusOr<Document> ReadCommandFile(const Source& source, std::string_view text) {
  shell::Session session(source.daemon);
  RETURN_IF_ERROR(session.StartRehearsal());
  Draft draft;
  std::vector<std::string> warnings;
  for (Position position{1, 1}; !text.empty() && !session.ended(); ++position.line) {
    const std::string line(text.substr(0, text.find('\n')));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    const std::vector<std::string> words = shell::SplitWords(line);
    // The whole file is one transaction anyway.
    if (words.empty() || words[0] == "begin" || words[0] == "commit") continue;
    const shell::Command* command = shell::FindCommand(words[0]);
    if (command != nullptr && command->effect == shell::Effect::kReads) {
      warnings.push_back(fmt::format("{}: skipped {}, which only reads",
                                     SpellPosition(source.file, position), words[0]));
    } else if (command != nullptr &&
               (command->effect == shell::Effect::kCells || words[0] == "abort")) {
      return At(source.file, position,
                Invalid("{} describes no intent; run it with `interlock shell`", words[0]));
    } else {
      RETURN_IF_ERROR(At(source.file, position, Rehearse(session, line, position, draft)));
    }
  }
  if (draft.items().empty())
    return Invalid("{}: no command writes anything; to delete all intent, apply {{}}", source.file);
  if (source.merge) RETURN_IF_ERROR(FitAmongOthers(source.daemon, *session.catalog(), draft));
  Document document = std::move(draft).Finish();
  document.warnings = std::move(warnings);
  document.has_handles = !source.merge;
  return document;
}

}  // namespace interlock::statefile

// The shell runs the commands on an empty switch of its own, so handles and ids depend on the file
// alone.
#include <algorithm>
#include <set>

#include "api/cli/shell/session.h"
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
    if (!profiles_.contains(name)) IL_RETURN_IF_ERROR(Load(name));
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
    return daemon_.ForEach(remote::PathOf("profiles", name) + "/" + list_, list_,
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
      IL_RETURN_IF_ERROR(members.Assign(item.thing));
  }
  for (Draft::Item& item : draft.items()) {
    if (item.list != "groups" || item.thing.is_null()) continue;
    for (Json& id : item.thing.at("members")) members.Follow(item.thing.at("profile"), id);
    IL_RETURN_IF_ERROR(groups.Assign(item.thing));
  }
  for (Draft::Item& item : draft.items()) {
    if (item.list != "entries" || item.thing.is_null()) continue;
    const std::string& profile = catalog.tables.at(item.thing.at("table")).profile;
    if (item.thing.contains("member")) members.Follow(profile, item.thing["member"]);
    if (item.thing.contains("group")) groups.Follow(profile, item.thing["group"]);
  }
  return OkStatus();
}

class CommandReader {
 public:
  explicit CommandReader(const Source& source) : source_(source), session_(source.daemon) {}

  StatusOr<Document> Read(std::string_view text) && {
    IL_RETURN_IF_ERROR(session_.StartRehearsal());
    for (; !text.empty() && !session_.ended(); ++position_.line) {
      const shell::Line line = shell::ReadLine(Take(text, text.find('\n')));
      Take(text, 1);
      IL_RETURN_IF_ERROR(At(source_.file, position_, Rehearse(line)));
    }
    for (const auto& [name, list] : session_.rehearsed().batch().lists())
      Record(list.Whole(), {list.line, 1});
    if (taken_.empty() && !warnings_.empty())
      return Invalid("{}: no line is a command that writes; `apply --help` lists the formats",
                     source_.file);
    const bool among_others = source_.merge || source_.names_tables;
    if (among_others)
      IL_RETURN_IF_ERROR(FitAmongOthers(source_.daemon, *session_.catalog(), draft_));
    if (!source_.merge && draft_.items().empty() && !resets_)
      return Invalid(
          "{}: no command writes any intent; add --merge, or to delete all intent, apply {{}}",
          source_.file);
    if (source_.names_tables && !cell_writes_.empty()) {
      warnings_.push_back(fmt::format(
          "left out, as no part of the named tables: writes to counters, registers, queues and "
          "hashes: {}",
          std::exchange(cell_writes_, {}).size()));
    }
    Document document = std::move(draft_).Finish();
    document.warnings = std::move(warnings_);
    document.cell_writes = std::move(cell_writes_);
    document.has_handles = !among_others;
    return document;
  }

 private:
  Status Skip(std::string_view what) {
    warnings_.push_back(
        fmt::format("{}: skipped {}", SpellPosition(source_.file, position_), what));
    return OkStatus();
  }

  Status Rehearse(const shell::Line& line) {
    if (line.kind == shell::Line::Kind::kRemark) return Skip("text that is no command");
    if (line.command == nullptr) return line.mistake;
    const std::string_view name = line.command->name;
    if (line.command->effect == shell::Effect::kReads)
      return Skip(fmt::format("{}, which only reads", name));
    // The whole file is one transaction anyway.
    if (name == "begin" || name == "commit") return OkStatus();
    const shell::Effect effect = line.command->effect;
    if (effect == shell::Effect::kOutside || (effect == shell::Effect::kSession && name != "EOF"))
      return Invalid("{} describes no intent; run it with `interlock shell`", name);
    const bool resets = name == "reset_state";
    if (resets && source_.merge) return Invalid("--merge deletes nothing; leave reset_state out");
    IL_RETURN_IF_ERROR(source_.charge(CostOf(line)));
    session_.rehearsed().batch().set_line(position_.line);
    const Status status = session_.Run(line).status;
    if (status.ok()) {
      Collect();
      taken_.insert(Spelled(line));
      return resets ? Reset() : OkStatus();
    }
    if (effect == shell::Effect::kCells)
      return At(fmt::format("{} would fail in `interlock shell` too", name), status);
    const std::string error = bmv2::ErrorNameOf(status).value_or(bmv2::ErrorName()).name;
    const bool is_there = error == "DUPLICATE_ENTRY" || error == "MBR_ALREADY_IN_GRP";
    return is_there && taken_.contains(Spelled(line)) ? Skip("a line that repeats an earlier one")
                                                      : status;
  }

  // A line makes an update and a note, unless it writes each cell of a meter.
  size_t CostOf(const shell::Line& line) const {
    constexpr size_t kLineCost = 4096;
    if (line.command->name != "meter_array_set_rates") return kLineCost;
    const auto meter = shell::Resolve(session_.catalog()->meters, "meter", line.args[0]);
    return kLineCost * (meter.ok() ? std::max<size_t>((*meter)->size, 1) : 1);
  }

  static std::string Spelled(const shell::Line& line) {
    return fmt::format("{} {}", line.command->name, shell::Join(line.args, " "));
  }

  void Collect() {
    shell::Mirror& mirror = session_.rehearsed();
    for (const Json& update : mirror.batch().TakeUpdates()) Record(update, position_);
    for (shell::CellWrite& write : mirror.TakeCellWrites())
      cell_writes_.emplace_back(std::move(write), position_);
  }

  void Record(const Json& update, Position position) {
    const auto thing = std::next(update.begin());
    if (update.at("op") == "delete") {
      draft_.Erase(thing.key(), *thing);
    } else {
      draft_.Put(thing.key(), *thing, position);
    }
  }

  Status Reset() {
    draft_ = {};
    resets_ = true;
    return session_.StartRehearsal();
  }

  const Source& source_;
  shell::Session session_;
  Position position_{1, 1};
  Draft draft_;
  std::vector<std::string> warnings_;
  std::vector<std::pair<shell::CellWrite, Position>> cell_writes_;
  std::set<std::string> taken_;
  bool resets_ = false;
};

}  // namespace

StatusOr<Document> ReadCommandFile(const Source& source, std::string_view text) {
  return CommandReader(source).Read(text);
}

}  // namespace interlock::statefile

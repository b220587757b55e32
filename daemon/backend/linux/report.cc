#include "daemon/backend/linux/report.h"

#include <map>
#include <optional>
#include <utility>
#include <variant>

#include <absl/container/flat_hash_map.h>
#include <spdlog/spdlog.h>

namespace interlock::kernel {
namespace {

constexpr size_t kExamplesOfTable = 5;
constexpr size_t kMostWarnings = 10;

// Finds in the intent what Rows would hold back, without waiting for the backend.
class Forecast {
 public:
  Forecast(const KernelOptions& options, const IntentChanges& changes, Surroundings surroundings,
           PerPart<SharedMap> faults)
      : options_(options),
        changes_(changes),
        surroundings_(std::move(surroundings)),
        faults_(std::move(faults)) {}

  void Add(const Entity& entity) {
    const auto* entry = std::get_if<Entry>(&entity);
    if (std::holds_alternative<Note>(entity)) return;
    std::string cause = entry != nullptr ? ObstacleOf(*entry) : ObstaclesOf(IdOf(entity)).any;
    if (cause.empty()) return;
    Warning& warning = warnings_[{entry == nullptr, std::move(cause)}];
    if (warning.count++ == 0) warning.first = IdOf(entity);
  }

  // Routes come first, since they are what packets miss.
  std::vector<std::string> Warnings() const {
    std::vector<std::string> lines;
    size_t untold = 0;
    for (const auto& [kind, warning] : warnings_) {
      if (lines.size() == kMostWarnings) {
        untold += warning.count;
        continue;
      }
      lines.push_back(
          fmt::format("{} {} held back{}: {}", Describe(changes_.program(), warning.first),
                      warning.count == 1 ? "is" : fmt::format("and {} more are", warning.count - 1),
                      kind.first ? ", with any route that has no other way" : "", kind.second));
    }
    if (untold > 0) lines.push_back(fmt::format("{} more are held back for other causes", untold));
    return lines;
  }

 private:
  // Each is empty if there is none.
  struct Obstacles {
    std::string any;
    std::string ipv6;  // For an IPv6 route alone.
  };
  struct Warning {
    EntityId first;
    size_t count = 0;
  };

  std::string ObstacleOf(const Entry& entry) {
    const std::optional<EntityId> target = TargetIdOf(changes_.program(), entry);
    if (!target) return "";
    const Part part = Raw(entry.table) == Raw(kIpv4Routes) ? Part::kIpv4 : Part::kIpv6;
    const Obstacles& obstacles = ObstaclesOf(*target);
    if (!obstacles.any.empty()) return obstacles.any;
    if (part == Part::kIpv6 && !obstacles.ipv6.empty()) return obstacles.ipv6;
    if (const auto fault = faults_[part].Find(entry.key)) return Fault::Decode(*fault).cause;
    // A route that is in force stays so, whatever stands behind it.
    const bool taken = surroundings_.foreign[part].Find(entry.key) &&
                       !changes_.before().Find(IdOf(entry.table, entry.key));
    return taken ? TakenBySomeoneElse(options_, part, entry.key) : "";
  }

  // The reference lasts until the next call.
  const Obstacles& ObstaclesOf(const EntityId& id) {
    if (const auto known = obstacles_.find(id); known != obstacles_.end()) return known->second;
    Obstacles obstacles;
    if (const std::optional<Entity> entity = changes_.after().Find(id)) {
      const auto* member = std::get_if<Member>(&*entity);
      obstacles = member != nullptr ? OfMember(*member) : OfGroup(std::get<Group>(*entity));
    }
    return obstacles_[id] = std::move(obstacles);
  }

  Obstacles OfMember(const Member& member) const {
    const Interfaces& interfaces = *surroundings_.interfaces;
    Obstacles obstacles{LinkObstacle(interfaces, member.call),
                        Ipv6Obstacle(interfaces, member.call)};
    if (obstacles.any.empty())
      obstacles.any = OfNexthop(Part::kMembers, Raw(member.device_id), EncodeRow({member.call}));
    return obstacles;
  }

  Obstacles OfGroup(const Group& group) {
    Obstacles all;
    bool live = false;
    for (const GroupMember& member : group.members) {
      const Obstacles& one = ObstaclesOf(IdOf(group.profile, member.id, group.automatic));
      live |= one.any.empty();
      if (all.any.empty()) all.any = one.any;
      if (all.ipv6.empty() && one.any.empty()) all.ipv6 = one.ipv6;
    }
    if (live) all.any = OfNexthop(Part::kGroups, Raw(group.device_id), std::nullopt);
    return all;
  }

  // A refusal of another row under the same id says nothing of this one.
  std::string OfNexthop(Part part, uint32_t id, const std::optional<Bytes>& row) const {
    const Bytes key = NumberBytes(id, kLoweredBytes);
    if (surroundings_.foreign[part].Find(key)) return TakenBySomeoneElse(options_, part, key);
    const std::optional<BytesView> found = faults_[part].Find(key);
    if (!found) return "";
    const Fault fault = Fault::Decode(*found);
    return !row || fault.call == *row ? fault.cause : "";
  }

  const KernelOptions& options_;
  const IntentChanges& changes_;
  const Surroundings surroundings_;
  const PerPart<SharedMap> faults_;
  absl::flat_hash_map<EntityId, Obstacles> obstacles_;
  std::map<std::pair<bool, std::string>, Warning> warnings_;  // By "is a nexthop", and cause.
};

}  // namespace

void KernelReport::Publish(const Rows& rows, const Objects& objects, uint64_t repair_writes) {
  std::vector<HeldBack> tables;
  for (const Part part : kParts) {
    const DeviceTableIndex table = rows.TableOf(part);
    HeldBack held{rows.program()[table].name, rows.held(part).size()};
    for (auto row = rows.held(part).Seek(); row.valid() && held.examples.size() < kExamplesOfTable;
         row.Next()) {
      const std::string name =
          IsRoute(part) ? objects.Spell(rows, table, row.key())
                        : fmt::format("{} {}", part == Part::kMembers ? "member" : "group",
                                      ReadNumber(row.key()));
      held.examples.push_back(name + ": " + rows.WhyHeld(part, row.key()));
    }
    if (part == Part::kMembers) {
      for (auto row = rows.held(part).Seek(); row.valid(); row.Next())
        held.members.push_back(static_cast<uint32_t>(ReadNumber(row.key())));
    }
    tables.push_back(std::move(held));
  }
  std::vector<HeldBack> before;
  {
    const MutexLock lock(mutex_);
    before = std::exchange(condition_.held_back, tables);
    condition_.repair_writes += repair_writes;
    faults_ = rows.faults();
  }
  if (repair_writes > 0) spdlog::info("restored the kernel's rows; writes: {}", repair_writes);
  for (size_t i = 0; i < tables.size(); ++i) {
    const bool had_some = i < before.size() && before[i].rows > 0;
    if (tables[i].rows > 0 && !had_some) {
      spdlog::warn("rows of {} are held back, first {}", tables[i].table, tables[i].examples[0]);
    } else if (tables[i].rows == 0 && had_some) {
      spdlog::info("no row of {} is held back any more", tables[i].table);
    }
  }
}

void KernelReport::Clear() {
  const MutexLock lock(mutex_);
  condition_.held_back.clear();
  faults_ = {};
}

DeviceCondition KernelReport::Condition() {
  const MutexLock lock(mutex_);
  return condition_;
}

std::vector<std::string> KernelReport::WarningsFor(const IntentChanges& changes) {
  StatusOr<Surroundings> surroundings = listener_.Look();
  if (!surroundings.ok())
    return {fmt::format("rows may be held back: {}", MessageOf(surroundings.status()))};
  PerPart<SharedMap> faults;
  {
    const MutexLock lock(mutex_);
    faults = faults_;
  }
  Forecast forecast(options_, changes, *std::move(surroundings), std::move(faults));
  const auto add = [&](const Entity& entity) {
    forecast.Add(entity);
    return OkStatus();
  };
  IL_CHECK(changes.ForEachWritten(add).ok());
  return forecast.Warnings();
}

}  // namespace interlock::kernel

// The router example: entries, defaults, members, groups and lists, on one chip after another.
//
// In the sliding style groups grow and shrink in a nearly full slot table of layout 3. In the
// atomic style it has replication, meters, value sets, notes and patches too, and some of its chips
// have selectors of their own. In the P4Runtime style action lists keep its profile nearly full.

#include <map>

#include "tests/lib/fixture/example.h"
#include "tests/simulation/faults/workload.h"
#include "tests/simulation/router/chips.h"
#include "tests/simulation/router/random_intent.h"

namespace interlock::simulation {
namespace {

// Five groups, each with a member and a route of its own. One gets another weight.
RouterIntent Reweighed(RouterIntent intent, Fate& fate) {
  constexpr uint64_t kGroups = 5;
  for (uint64_t id = intent.groups.size() + 1; id <= kGroups; ++id) {
    intent.next_hops[1] = intent.members[id] = 1;
    intent.groups[id][id] = {2, 0};
    intent.routes[{id << 28, 4}] = {true, id};
  }
  const uint64_t id = 1 + fate.Below(kGroups);
  intent.groups[id][id].weight = 1 + fate.Below(6);
  return intent;
}

class RouterWorkload final : public WorkloadOf<RouterIntent> {
 public:
  RouterWorkload(RouterStyle style, bool can_hold, Fate& fate)
      : style_(style), can_hold_(can_hold), fate_(fate) {}

  DeviceKind device() const override { return {.can_hold = can_hold_, .has_ports = can_hold_}; }

  ProgramFiles InventFiles() override {
    static const std::string kP4Info = test::ExampleFiles("router").p4info + R"(
      meters { preamble { id: 335544321 name: "policer" } size: 4 }
      value_sets { preamble { id: 50331649 name: "ports" } match { bitwidth: 8 } size: 3 })";
    ProgramFiles files{kP4Info};
    if (style_ == RouterStyle::kAtomic && fate_.OneIn(3)) {
      files.device = DeviceTraits{
          {{.profile = "ecmp", .layout = Raw(interlock::Layout::kNative), .watches_ports = true}}};
      return files;
    }
    const Chip chip = DrawChip();
    files.target = TargetFor(chip);
    chips_[files.target] = chip;
    return files;
  }

  Message Invent(const State& tip) override {
    const bool p4runtime = style_ == RouterStyle::kP4Runtime;
    RouterIntent next = style_ == RouterStyle::kSliding
                            ? Reweighed(intents_.back(), fate_)
                            : Mutate(intents_.back(), fate_.random, p4runtime ? 2 : 8);
    if (p4runtime) next.default_route.reset();  // It forbids one for a table with a profile.
    updates_ = UpdatesBetween(intents_.back(), next, fate_.random);
    Message message{.words = Joined(updates_)};
    for (uint64_t more = style_ == RouterStyle::kAtomic ? fate_.Below(4) : 0; more > 0; --more)
      message.words += "," + Other();
    message.transaction = test::Parse(tip.program(), message.words);
    if (style_ == RouterStyle::kAtomic) message.transaction.mode = Mode::kAtomic;
    if (p4runtime) message.atomicity = fate_.Below(kDataplaneAtomic + (can_hold_ ? 1 : 0));
    return message;
  }

  void Expect(const Transaction& /*transaction*/, const Planned& planned,
              int64_t /*now_us*/) override {
    for (const auto& [position, refusal] : planned.refusals) updates_.at(position).apply = nullptr;
    RouterIntent next = intents_.back();
    for (const RouterUpdate& update : updates_) {
      if (update.apply) update.apply(next);
    }
    intents_.push_back(std::move(next));
  }

  void Begin(const PortSet& down, bool hitless) override {
    allowed_ = intents_;
    for (RouterIntent& intent : intents_) {
      const auto old = std::exchange(intent.down, {down.begin(), down.end()});
      if (old != intent.down) allowed_.push_back(intent);
    }
    hitless_ = hitless;
    Watch(hitless);
  }
  void End(size_t landed, PacketIo* /*packets*/) override {
    const RouterIntent& intent = Land(landed);
    if (watcher_) watcher_->CheckAtRest(intent);
  }

  void Wipe(const Program& program) override {
    if (!harm().empty()) return;
    watcher_.reset();
    if (program.files.device != DeviceTraits::BuiltIn())
      return;  // Such a device has no slots to watch.
    watcher_.emplace(chips_.at(program.files.target), SizesOf(program));
    Watch(false);
  }
  void Hold() override { Watch(false); }
  void Release() override {
    Watch(hitless_);
    if (watcher_ && hitless_) watcher_->CheckPackets();
  }
  void See(const Program& program, const Write& write) override {
    const DeviceTable& table = program[write.table];
    if (!watcher_ || table.role != TableRole::kProgram) return;
    written_ = true;
    std::array rows = {AsText(program, write, write.before), AsText(program, write, write.after)};
    for (std::optional<TextRow>& row : rows) {
      if (row && fate_.plant == Plant::kStaleFirstSlot) KeepFirstSlot(*row);
    }
    watcher_->Write(table.name, rows[0], rows[1]);
  }
  void Drain() override {
    if (std::exchange(written_, false) && watcher_) watcher_->Wait();
  }
  std::string harm() const override { return watcher_ ? watcher_->fault() : ""; }

 private:
  Chip DrawChip() {
    if (style_ == RouterStyle::kSliding) return {.layout = 3};
    static constexpr std::array kMemories = {"keyed", "hash", "tcam", "direct"};
    Chip chip{.layout = static_cast<int>(1 + fate_.Below(3))};
    chip.slots = kSlotKindWords[fate_.OneIn(3) ? 0 : fate_.Below(3)];
    if (can_hold_) chip.memory = kMemories.at(fate_.Below(chip.layout == 3 ? 4 : 3));
    chip.spread = 1 + fate_.Below(2);
    chip.buckets = fate_.OneIn(2) ? 16 : 24;
    if (chip.memory != "keyed" && fate_.OneIn(2)) chip.order = "overlap";
    return chip;
  }

  void Watch(bool hitless) {
    if (watcher_) watcher_->Expect(allowed_, hitless);
  }

  void KeepFirstSlot(TextRow& row) {
    if (row.params.contains("first_slot")) {
      first_slots_[row.match.at("group_id")] = row.params.at("first_slot");
    } else if (const auto slot = row.match.find("member_within_group"); slot != row.match.end()) {
      const uint64_t first = first_slots_[row.match.at("group_id")];
      slot->second = fmt::format("{:#x}", first + std::stoull(slot->second, nullptr, 0));
    }
  }

  std::string Other() {
    static constexpr std::array kForms = {
        "{{'op': '{0}', 'multicast_group': {{'id': {1}, 'replicas': [{{'port': {2}}}]}}}}",
        "{{'op': '{0}', 'clone_session': {{'id': {1}, 'replicas': [{{'port': {2}}}]}}}}",
        "{{'op': '{0}', 'meter': {{'name': 'policer', 'index': {1}, 'cir': {2}, 'cburst': 1, "
        "'pir': 200, 'pburst': 2}}}}",
        "{{'op': '{0}', 'value_set': {{'name': 'ports', 'values': [{2}]}}}}",
        "{{'op': '{0}', 'note': {{'name': 'n{1}', 'text': '{2}'}}}}",
        "{{'op': 'patch', 'entry': {{'table': 'nexthops', 'match': {{'id': {1}}}, 'params': "
        "{{'src': {2}}}}}}}"};
    const char* op = fate_.OneIn(4) ? "delete" : "upsert";
    const uint64_t id = 1 + fate_.Below(3);
    const uint64_t value = 1 + fate_.Below(100);
    return fmt::format(fmt::runtime(kForms.at(fate_.Below(kForms.size()))), op, id, value);
  }

  const RouterStyle style_;
  const bool can_hold_;
  Fate& fate_;
  std::map<std::string, Chip> chips_;  // By target file.
  std::vector<RouterUpdate> updates_;  // Those invented last.
  std::vector<RouterIntent> allowed_{1};
  bool hitless_ = true;
  std::optional<WatchfulDevice> watcher_;
  bool written_ = false;
  std::map<std::string, uint64_t> first_slots_;  // For the plant, by group.
};

}  // namespace

std::unique_ptr<Workload> MakeRouterWorkload(RouterStyle style, bool can_hold, Fate& fate) {
  return std::make_unique<RouterWorkload>(style, can_hold, fate);
}

}  // namespace interlock::simulation

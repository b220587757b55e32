#include "tests/simulation/faults/workload.h"

#include "model/program/packing.h"
#include "tests/fixture/example.h"
#include "tests/fixture/indexed_program.h"
#include "tests/simulation/router/chips.h"
#include "tests/simulation/router/random_intent.h"

namespace interlock::simulation {
namespace {

// Entries, defaults, members, groups and lists, hitless on one kind of chip.
class HitlessRouter final : public Workload {
 public:
  HitlessRouter(Chip chip, Fate& fate) : chip_(std::move(chip)), fate_(fate) {}

  ProgramFiles files() const override { return test::ExampleFiles("router", TargetFor(chip_)); }
  bool can_hold() const override { return chip_.memory != "keyed"; }
  std::string Invent() override {
    draft_ = Mutate(intent_, fate_.random);
    return UpdatesBetween(intent_, draft_, fate_.random);
  }
  void Begin() override {
    next_ = draft_;
    watcher_->Expect(intent_, next_, true);
  }
  void End(bool landed) override {
    if (landed) intent_ = next_;
    next_ = intent_;
    watcher_->CheckSettled(intent_);
  }
  void Wipe(const Program& program) override {
    if (watcher_ && !watcher_->fault().empty()) return;
    watcher_.emplace(chip_, SizesOf(program));
    watcher_->Expect(intent_, next_, false);
  }
  void See(const Program& program, const Write& write) override {
    written_ = true;
    watcher_->Write(program[write.table].name, AsText(program, write, write.before),
                    AsText(program, write, write.after));
  }
  void Hold() override {
    if (watcher_) watcher_->Expect(intent_, next_, false);
  }
  void Drain() override {
    if (std::exchange(written_, false)) watcher_->Wait();
  }
  std::string harm() const override { return watcher_ ? watcher_->fault() : ""; }

 private:
  const Chip chip_;
  Fate& fate_;
  RouterIntent intent_, draft_, next_;
  std::optional<WatchfulDevice> watcher_;
  bool written_ = false;
};

// The router again, with replication, meters, value sets, notes and patches, all atomic.
class AtomicRouter final : public Workload {
 public:
  AtomicRouter(bool native, Fate& fate) : native_(native), fate_(fate) {}

  ProgramFiles files() const override {
    ProgramFiles files{test::ExampleFiles("router").p4info + R"(
      meters { preamble { id: 335544321 name: "policer" } size: 4 }
      value_sets { preamble { id: 50331649 name: "ports" } match { bitwidth: 8 } size: 3 })",
                       "", TargetFor({3, "exact", native_ ? "keyed" : "tcam"})};
    if (native_) files.device = DeviceTraits{{{.profile = "ecmp", .layout = Raw(Layout::kNative)}}};
    if (native_) files.target.clear();
    return files;
  }
  bool atomic() const override { return true; }
  std::string Invent() override {
    draft_ = fate_.OneIn(2) ? Mutate(intent_, fate_.random) : intent_;
    std::string updates = UpdatesBetween(intent_, draft_, fate_.random);
    for (uint64_t more = 1 + fate_.Below(3); more > 0; --more) updates += "," + Other();
    return updates;
  }
  void Begin() override { next_ = draft_; }
  void End(bool landed) override {
    if (landed) intent_ = next_;
    next_ = intent_;
  }

 private:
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

  const bool native_;
  Fate& fate_;
  RouterIntent intent_, draft_, next_;
};

// Entries and reservations with a hit index. Each has one dependent, with the same result, which a
// packet that has hit the entry must find until the device has drained.
class HitIndexes final : public Workload {
 public:
  HitIndexes(test::IndexedTable source, Fate& fate) : source_(std::move(source)), fate_(fate) {}

  ProgramFiles files() const override {
    return test::IndexedProgram({source_, {"", "keyed", 40, {0}}});
  }
  std::string Invent() override {
    const uint64_t key = 1 + fate_.Below(16);
    const uint64_t verb = fate_.Below(5);
    if (verb == 0) return fmt::format("{{'op': 'commit', 'reservation': {}}}", key);
    const char* op = verb == 1 ? "delete" : "insert";
    const std::string action = fmt::format("'action': 'set', 'params': {{'result': {}}}", key);
    const std::string match =
        source_.memory == "tcam"
            ? fmt::format("'match': {{'x': '0->{}'}}, 'priority': {}", (1 << key % 4) - 1, key)
            : fmt::format("'match': {{'x': {}}}", key);
    const std::string head =
        verb == 2 ? fmt::format("'op': 'reserve', 'reservation': {}, 'ttl_s': 9", key)
                  : fmt::format("'op': '{}'", op);
    return fmt::format(
        "{{{0}, 'entry': {{'table': 't0', {1}, {2}, 'hit_index': '$i'}}}},"
        "{{'op': '{3}', 'entry': {{'table': 't1', 'match': {{'i0': '$i', 'x': 0}}, {2}}}}}",
        head, match, action, op);
  }
  void End(bool /*landed*/) override {
    promised_ = true;
    Drain();
  }
  void Wipe(const Program& /*program*/) override {
    promised_ = false;
    results_ = {};
  }
  void See(const Program& program, const Write& write) override {
    const DeviceTable& table = program[write.table];
    const uint64_t address = table.owner == 0
                                 ? write.address.value()
                                 : ReadNumber(UnpackKey(table, write.key).fields[0].value);
    auto& results = results_.at(table.owner);
    results.erase(address);
    if (write.after) results[address] = ReadNumber(write.after->call.params);
    Check();
  }
  void Hold() override { promised_ = false; }
  void Drain() override {
    hits_.clear();
    Check();
  }
  std::string harm() const override { return harm_; }

 private:
  void Check() {
    if (!promised_ || !harm_.empty()) return;
    hits_.insert(results_[0].begin(), results_[0].end());
    for (const auto& [address, result] : hits_) {
      if (!results_[1].contains(address) || results_[1][address] != result)
        harm_ = fmt::format("a packet that hits {} at {} misses its dependent", result, address);
    }
  }

  const test::IndexedTable source_;
  Fate& fate_;
  std::array<std::map<uint64_t, uint64_t>, 2> results_;  // Of each table, by the source's address.
  std::set<std::pair<uint64_t, uint64_t>> hits_;
  bool promised_ = false;
  std::string harm_;
};

}  // namespace

std::unique_ptr<Workload> MakeWorkload(size_t number, Fate& fate) {
  const std::vector<Chip> chips = AllChips();
  if (number < chips.size()) return std::make_unique<HitlessRouter>(chips[number], fate);
  switch (number - chips.size()) {
    case 0:
      return std::make_unique<AtomicRouter>(/*native=*/false, fate);
    case 1:
      return std::make_unique<AtomicRouter>(/*native=*/true, fate);
    case 2:
      return std::make_unique<HitIndexes>(test::IndexedTable{"follow", "tcam", 14}, fate);
    default:
      return std::make_unique<HitIndexes>(test::IndexedTable{"follow", "hash", 16}, fate);
  }
}

}  // namespace interlock::simulation

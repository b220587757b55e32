// Entries with a value that real packets add to, as a parameter or as a direct register.
//
// A value must outlast patches of its neighbours, moves, rollbacks and new programs. After a
// restart it must be that of the last checkpoint, or else the one that was written.

#include <map>
#include <set>

#include <fmt/ranges.h>

#include "tests/lib/fixture/example.h"
#include "tests/lib/fixture/state_updates.h"
#include "tests/lib/support/support.h"
#include "tests/simulation/faults/workload.h"

namespace interlock::simulation {
namespace {

struct CountingEntry {
  uint64_t step = 0;  // What a packet adds.
  size_t cell = 0;    // Each write of the value makes a new one.
};
using CountingEntries = std::map<uint64_t, CountingEntry>;

class LiveWorkload final : public WorkloadOf<CountingEntries> {
 public:
  explicit LiveWorkload(Fate& fate)
      : fate_(fate), example_(fate.OneIn(2) ? "state_params" : "state_registers") {}

  DeviceKind device() const override { return {.built_in = true}; }

  ProgramFiles InventFiles() override {
    static constexpr std::array kMemories = {"'keyed'", "'tcam'", "'tcam', order = 'overlap'"};
    const char* memory = kMemories.at(fate_.Below(kMemories.size()));
    return test::ExampleFiles(example_, fmt::format("tables.t = {{ memory = {}, size = {} }}",
                                                    memory, kKeys + 1 + fate_.Below(3)));
  }

  Message Invent(const State& tip) override {
    next_ = intents_.back();
    Message message{.words = Change(fate_.Below(kKeys))};
    for (uint64_t more = fate_.Below(3); more > 0; --more)
      message.words += "," + Change(fate_.Below(kKeys));
    message.transaction = test::Parse(tip.program(), message.words);
    if (fate_.OneIn(4)) message.transaction.mode = Mode::kAtomic;
    return message;
  }

  void Expect(const Transaction& /*transaction*/, const Planned& /*planned*/,
              int64_t /*now_us*/) override {
    intents_.push_back(next_);
  }
  void ExpectProgram(const Planned& /*planned*/) override {
    CountingEntries entries = intents_.back();
    for (auto& [key, entry] : entries) entry.cell = NewCell(cells_[entry.cell].value);
    intents_.push_back(std::move(entries));
  }

  void End(size_t landed, PacketIo* packets) override {
    const CountingEntries& entries = Land(landed);
    for (uint64_t key = 0; key < kKeys; ++key) {
      const Packet packet{0, Bytes(14, '\0') + NumberBytes(key << 28, 4) + Bytes(12, '\0')};
      const Bytes out = test::Must(packets->Inject(packet)).out.at(0).bytes;
      Judge(key, entries, ReadNumber(BytesView(out).substr(26, 4)));
    }
    restarted_ = false;
  }

  void Restart() override { restarted_ = true; }
  void Checkpoint(bool surely) override {
    for (const auto& [key, entry] : intents_.front()) {
      Cell& cell = cells_[entry.cell];
      if (surely) cell.durable.clear();
      cell.durable.insert(cell.value);
    }
  }
  std::string harm() const override { return harm_; }

 private:
  static constexpr uint64_t kKeys = 8;

  struct Cell {
    uint64_t value = 0;
    std::set<uint64_t> durable;  // What it may be after a restart.
  };

  size_t NewCell(uint64_t value) {
    cells_.push_back({value, {value}});
    return cells_.size() - 1;
  }

  // The prefixes have several lengths, so that rows move in a TCAM.
  std::string Change(uint64_t key) {
    const std::string prefix = fmt::format("{}/{}", key << 28, 4 + key % 4);
    const uint64_t verb = next_.contains(key) ? fate_.Below(4) : 3;
    if (verb == 0) {
      next_.erase(key);
      return test::StateEntry("delete", prefix);
    }
    CountingEntry& entry = next_[key];
    std::string fixed;
    std::string live = verb == 3 ? "'r1': 0, " : "";
    if (verb != 1) fixed = fmt::format("'step': {}", entry.step = 1 + fate_.Below(9));
    if (verb != 2) {
      entry.cell = NewCell(1 + fate_.Below(30'000));
      live += fmt::format("'r2': {}", cells_.back().value);
    }
    return test::StateEntry(verb == 3 ? "upsert" : "patch", prefix,
                            "'action': 'a1', " + test::StateValues(example_, fixed, live));
  }

  // A packet shows the value that it found; 0 on a miss.
  void Judge(uint64_t key, const CountingEntries& entries, uint64_t found) {
    std::set<uint64_t> allowed = {0};
    if (const auto entry = entries.find(key); entry != entries.end()) {
      Cell& cell = cells_[entry->second.cell];
      allowed = restarted_ ? cell.durable : std::set{cell.value};
      cell.value = found + entry->second.step;
    }
    if (!allowed.contains(found) && harm_.empty())
      harm_ =
          fmt::format("key {} has the value {}, not {}", key, found, fmt::join(allowed, " or "));
  }

  Fate& fate_;
  const std::string example_;
  CountingEntries next_;  // After the updates invented last.
  std::vector<Cell> cells_;
  bool restarted_ = false;
  std::string harm_;
};

}  // namespace

std::unique_ptr<Workload> MakeLiveWorkload(Fate& fate) {
  return std::make_unique<LiveWorkload>(fate);
}

}  // namespace interlock::simulation

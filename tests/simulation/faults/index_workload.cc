// Entries and reservations with hit indexes, their dependents, and a controller that answers moves.

#include "tests/simulation/faults/workload.h"
#include "tests/simulation/indexed/controller.h"
#include "tests/simulation/indexed/translator.h"

namespace interlock::simulation {
namespace {

// A source and a dependent, which may have a hit index and a dependent of its own.
Layout DrawLayout(IndexPolicy policy, Fate& fate) {
  const char* memory = fate.OneIn(2) ? "tcam" : "hash";
  const test::IndexedTable source{std::string(kPolicyWords[Raw(policy)]), memory, 10};
  if (!fate.OneIn(3)) return {source, {"", "keyed", 32, {0}}};
  return {
      source, {std::string(kPolicyWords[fate.Below(4)]), memory, 16, {0}}, {"", "tcam", 32, {1}}};
}

class IndexWorkload final : public WorkloadOf<Ledger> {
 public:
  IndexWorkload(IndexPolicy policy, Fate& fate) : fate_(fate), layout_(DrawLayout(policy, fate)) {}

  // It makes only the changes that leave the meaning of the ledger's keys alone.
  ProgramFiles InventFiles() override {
    Layout layout = layout_;
    for (test::IndexedTable& table : layout) {
      const bool by_address = table.policy == "pinned" || table.policy == "negotiate";
      if (by_address && started_ && fate_.OneIn(4))
        table.policy = table.policy == "pinned" ? "negotiate" : "pinned";
      // The daemon refuses a change to the order of priorities if it cannot keep the hit indexes.
      if (table.memory == "tcam" && fate_.OneIn(2)) table.order = "overlap";
      if (table.memory == "keyed" && fate_.OneIn(2)) table.memory = "hash";
    }
    layout.back().size -= fate_.OneIn(2) ? 2 : 0;
    started_ = true;
    return test::IndexedProgram(layout, kIndexBits);
  }

  Message Invent(const State& tip) override {
    tip_ = intents_.back();
    const std::vector<MoveRequest> moves = OfferedMoves(tip);
    if (moves.empty() || fate_.OneIn(3)) {
      request_ = {controller_.Invent(), fate_.OneIn(6) ? Mode::kAtomic : Mode::kHitless};
      return {.transaction = translator_.TransactionFor(request_), .words = layout_[0].policy};
    }
    const MoveRequest& move = moves[fate_.Below(moves.size())];
    if (fate_.OneIn(6)) return {.transaction = {.command = Deny{move.id}}, .words = "denial"};
    request_ = {controller_.Rekey(Raw(move.entry.table), move.from, move.to), Mode::kHitless, move};
    return {.transaction = translator_.TransactionFor(request_), .words = "approval"};
  }

  void Expect(const Transaction& transaction, const Planned& planned, int64_t now_us) override {
    tip_ = intents_.back();
    const Command& command = transaction.command;
    const bool invented =
        std::holds_alternative<std::monostate>(command) || std::holds_alternative<Approve>(command);
    Request request;
    if (invented && planned.pending) {
      waiting_[*planned.pending] = {request_, tip_};
    } else if (invented) {
      request = request_;
    } else if (planned.resumed) {
      const auto& [sent, then] = waiting_.at(std::get<Resume>(command).pending);
      request.orders = Renumbered(layout_, then, tip_, sent.orders);
    } else if (std::holds_alternative<Expire>(command)) {
      request.orders = controller_.Expire(now_us);
    }
    intents_.push_back(translator_.Predict(tip_, request, planned, now_us));
  }

  // Rows under the follow policy are placed anew, even reserved ones.
  void ExpectProgram(const Planned& planned) override {
    Ledger ledger = intents_.back();
    for (auto& [key, item] : ledger) {
      if (item.handle) item.indexes.clear();
    }
    intents_.push_back(translator_.Predict(ledger, {}, planned, 0));
  }

  void Begin(const PortSet& /*down*/, bool /*hitless*/) override {
    watcher_->Expect(intents_, true);
  }
  void End(size_t landed, PacketIo* /*packets*/) override { watcher_->CheckAtRest(Land(landed)); }

  void Wipe(const Program& /*program*/) override {
    if (!harm().empty()) return;
    watcher_.emplace(layout_);
    Hold();
  }
  void Hold() override { watcher_->Expect({}, false); }
  void Release() override {
    watcher_->Expect(intents_, true);
    watcher_->CheckPackets();
  }
  void See(const Program& program, const Write& write) override {
    const DeviceTable& table = program[write.table];
    watcher_->Write(table.owner, AsPlain(table, write, write.before),
                    AsPlain(table, write, write.after));
  }
  void Drain() override { watcher_->Wait(); }
  std::string harm() const override { return watcher_->fault(); }

 private:
  Fate& fate_;
  const Layout layout_;
  const Translator translator_{layout_};
  bool started_ = false;
  Ledger tip_;  // What the controller sees.
  Controller controller_{layout_, tip_, fate_.random,
                         [this](const Key& key) { return translator_.Candidates(key); }};
  Request request_;                                          // The one invented last.
  std::map<PendingId, std::pair<Request, Ledger>> waiting_;  // With the ledger of its time.
  std::optional<IndexWatcher> watcher_{layout_};
};

}  // namespace

std::unique_ptr<Workload> MakeIndexWorkload(IndexPolicy policy, Fate& fate) {
  return std::make_unique<IndexWorkload>(policy, fate);
}

}  // namespace interlock::simulation

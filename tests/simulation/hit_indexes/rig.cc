#include "tests/simulation/hit_indexes/rig.h"

#include <algorithm>
#include <array>
#include <numeric>

#include <fmt/format.h>

#include "model/journal/event.h"
#include "model/plan/repair/reconcile.h"
#include "model/plan/rows/addressing.h"
#include "model/program/spelling.h"
#include "tests/lib/fixture/standby_rows.h"
#include "tests/lib/support/support.h"

namespace interlock::simulation {
namespace {

using test::Must;

void Require(bool condition, const char* fault) {
  if (!condition) throw Fault(fault);
}

std::string Listed(const Program& program, const Plan& plan) {
  std::string text;
  for (const Stage& stage : plan.stages) {
    text += "\n--";
    for (const Batch& batch : stage) {
      for (const Write& write : batch) {
        const auto result = [](const std::optional<Row>& row) {
          return row ? std::to_string(ReadNumber(row->call.params)) : "none";
        };
        text += fmt::format("\n{}[{}] ({}): {} to {}", program[write.table].name,
                            write.address ? std::to_string(*write.address) : "",
                            SpellKey(program[write.table], write.key), result(write.before),
                            result(write.after));
      }
    }
  }
  return text;
}

void CheckGrants(const Planned& planned, const std::vector<Order>& orders, const Ledger& ledger) {
  for (const Grant& grant : planned.grants) {
    const auto item = std::find_if(ledger.begin(), ledger.end(), [&](const auto& each) {
      return each.second.result == orders.at(grant.update).item.result;
    });
    Require(item != ledger.end() && item->second.indexes == grant.hit_indexes,
            "the answer has other indexes than the state");
  }
}

}  // namespace

Rig::Rig(const Layout& layout, std::mt19937_64& random)
    : layout_(layout),
      random_(random),
      state_(Must(PlanProgram(State(), program_)).state),
      replayed_(state_),
      device_(DeviceImage({state_, {}})) {}

StatusOr<Planned> Rig::Try(const Request& request) const {
  return PlanTransaction(state_, translator_.TransactionFor(request), now_us_);
}

StatusOr<Planned> Rig::Try(Command command) const {
  return PlanTransaction(state_, {.program = program_, .command = std::move(command)}, now_us_);
}

void Rig::Commit(const Planned& planned, const Request& request) {
  try {
    Ledger next = translator_.Predict(ledger_, request, planned, now_us_);
    CheckGrants(planned, request.orders, next);
    watcher_.Expect(std::array{ledger_, next}, request.mode == Mode::kHitless);
    Execute(planned.plan);
    ledger_ = std::move(next);
    watcher_.CheckAtRest(ledger_);
    if (!watcher_.fault().empty()) throw Fault(watcher_.fault());
    Replay(planned);
    CheckRoom();
  } catch (const std::runtime_error& fault) {
    throw Fault(fmt::format("revision {}: {}{}", planned.state.revision(), fault.what(),
                            Listed(*program_, planned.plan)));
  }
}

// Each stage is written, undone and written again. A rollback from any write passes through the
// same rows as those undos, with no more packets in flight, so this tries them all at once.
void Rig::Execute(const Plan& plan) {
  for (const Stage& stage : plan.stages) {
    for (const Batch& batch : stage) Apply(batch, false);
    for (size_t i = stage.size(); i-- > 0;) Apply(stage[i], true);
    for (const Batch& batch : stage) Apply(batch, false);
    watcher_.Wait();
  }
}

void Rig::Apply(Batch batch, bool undo) {
  std::shuffle(batch.begin(), batch.end(), random_);
  for (Write& write : batch) {
    if (undo) write = write.Undo();
    const DeviceTable& table = (*program_)[write.table];
    watcher_.Write(table.owner, AsPlain(table, write, write.before),
                   AsPlain(table, write, write.after));
    if (!watcher_.fault().empty()) throw Fault(watcher_.fault());
    SharedMap& rows = device_[Raw(write.table)];
    Require(!write.before || rows.Find(write.Place()) == EncodeRow(*write.before),
            "a write could not be undone exactly");
    if (write.after) {
      rows.Put(write.Place(), EncodeRow(*write.after));
    } else {
      rows.Erase(write.Place());
    }
  }
}

// The history goes on from the replayed state, as it would after a crash.
void Rig::Replay(const Planned& planned) {
  const Bytes record =
      EncodeEvent({.revision = planned.state.revision(), .changes = planned.Changes()});
  const Event event = Must(DecodeEvent(record, [&](Revision) { return program_; }));
  for (const Change& change : event.changes) {
    Require(replayed_.entities().Find(change.id) == change.before, "the event does not fit");
    replayed_.Apply(change);
  }
  replayed_.set_revision(event.revision);
  const SharedMap& records = planned.state.entities();
  bool same = records.size() == replayed_.entities().size();
  for (auto it = records.Seek(); same && it.valid(); it.Next())
    same = replayed_.entities().Find(it.key()) == it.value();
  Require(same, "replay gives another state");
  Require(Difference({replayed_, {}}, device_).empty(), "recovery would change the device");
  Require(test::StandbyKeepsUp(planned, {}), "a standby would have other rows");
  state_ = random_() % 8 == 0 ? replayed_ : planned.state;
}

// Nothing takes room but entries, reservations and the destinations of open moves.
void Rig::CheckRoom() const {
  std::vector<int64_t> held(layout_.size());
  for (const Pending& pending : WaitingTransactions(state_)) {
    for (const MoveId id : pending.open) ++held[Raw(FindMove(state_, id).value().entry.table)];
  }
  for (size_t table = 0; table < layout_.size(); ++table) {
    Require(state_.RowsUsed(program_->tables[table].device_table) ==
                RowsIn(ledger_, table) + held[table],
            "room is lost");
  }
}

}  // namespace interlock::simulation

// The rules for a backend whose daemon is one of a cluster.

#include <atomic>

#include "daemon/backend/conformance/rules.h"

namespace interlock::conformance {
namespace {

class LastingTerm final : public LeaderTerm {
 public:
  explicit LastingTerm(uint64_t number) : number_(number) {}

  uint64_t number() const override { return number_; }
  bool holds() const override { return true; }
  Status RaiseAbove(uint64_t seen) override {
    if (seen >= number_) number_ = seen + 1;
    return OkStatus();
  }

 private:
  std::atomic<uint64_t> number_;
};

Write RowOfKey(const Trial& trial, int key) {
  return {kFirst, trial.subject().Key(key), {}, trial.RowOf(kFirst, key)};
}

void StandBy(Trial& trial) {
  Takeover* const takeover = trial.backend().capabilities().takeover;
  if (takeover == nullptr) throw Skipped("the backend has no Takeover");
  takeover->StandBy();
  trial.Note("StandBy()");
}

void Lead(Trial& trial, uint64_t term, uint64_t epoch) {
  trial.backend().capabilities().takeover->Lead(std::make_shared<LastingTerm>(term));
  trial.Note(fmt::format("Lead() of term {}", term));
  ProgramFiles files = trial.subject().Files(false);
  files.epoch = epoch;
  trial.Load(std::move(files));
}

void CheckStandby(Trial& trial) {
  StandBy(trial);
  Lead(trial, 1, 0);
  std::vector<Write> rows = {RowOfKey(trial, 1)};
  trial.Accepts(rows[0]);
  StandBy(trial);
  if (trial.backend().capabilities().own_device) {
    trial.Accepts(rows.emplace_back(RowOfKey(trial, 2)));
  } else {
    trial.Refuses(RowOfKey(trial, 2));
  }
  Lead(trial, 2, 0);
  trial.Holds(kFirst, rows);
}

void CheckOtherEpoch(Trial& trial) {
  StandBy(trial);
  if (trial.backend().capabilities().own_device) return;
  Lead(trial, 1, 0);
  trial.Accepts(RowOfKey(trial, 1));
  StandBy(trial);
  Lead(trial, 2, 7);
  trial.Holds(kFirst, {RowOfKey(trial, 1)});
}

void CheckKeyedRead(Trial& trial) {
  KeyedRead* const reader = trial.backend().capabilities().keyed_read;
  if (reader == nullptr) throw Skipped("the backend has no KeyedRead");
  trial.Load(trial.subject().Files(false));
  const Write present = RowOfKey(trial, 2);
  trial.Accepts(present);
  trial.Load(trial.subject().Files(false));
  const std::vector<Bytes> places = {trial.subject().Key(1), present.Place(), ""};
  const StatusOr<SharedMap> some = reader->ReadRows(kFirst, places);
  Require(some.ok(), "ReadRows() failed with " + some.status().ToString());
  trial.Note("ReadRows() of an absent row, a present one and the default");
  trial.Accepts(RowOfKey(trial, 3));
  const SharedMap all = trial.Read(kFirst);
  for (const Bytes& place : places)
    Require(some->Find(place) == all.Find(place), "ReadRows() must give the same as Read()");
}

}  // namespace

std::vector<Rule> ClusterRules() {
  return {{"A standby takes writes only for a device of its own", CheckStandby},
          {"A new leader keeps a shared device's rows, whatever the epoch", CheckOtherEpoch},
          {"A read by key agrees with a read of the table", CheckKeyedRead}};
}

}  // namespace interlock::conformance

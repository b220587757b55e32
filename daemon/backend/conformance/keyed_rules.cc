// The rules for every backend.

#include "daemon/backend/conformance/rules.h"

namespace interlock::conformance {
namespace {

using absl::StatusCode;

// Keys and calls go by the subject's numbers. Key 0 is the default.
Write Insert(const Trial& trial, int key, int call, DeviceTableIndex table = kFirst) {
  return {table, key == 0 ? Bytes() : trial.subject().Key(key), {}, trial.RowOf(table, call)};
}

Write Modify(const Trial& trial, int key, int from, int to) {
  Write write = Insert(trial, key, to);
  write.before = trial.RowOf(kFirst, from);
  return write;
}

Write Delete(const Trial& trial, int key, int call) { return Insert(trial, key, call).Undo(); }

void CheckDeclarations(Trial& trial) {
  const Capabilities has = trial.backend().capabilities();
  const DeviceFeatures features = trial.Features();
  const DataPlane& plane = has.data_plane;
  Require(plane.ports == nullptr || has.hold != nullptr,
          "capabilities() has ports, so it needs a hold too");
  Require(!has.own_device || has.hold != nullptr,
          "capabilities() has own_device, so it needs a hold too");
  Require(plane.learning == nullptr || plane.live_entries != nullptr,
          "capabilities() has learning, so it needs live_entries too");
  Require(!features.entry_state || plane.live_entries != nullptr,
          "Describe() declares entry_state, so capabilities() needs live_entries");
  Require(!features.learning || plane.learning != nullptr,
          "Describe() declares learning, so capabilities() needs it too");
  Require(!features.hit_indexes || features.addressed_memories,
          "Describe() declares hit_indexes, so it must declare addressed_memories too");
}

void CheckUnknownTables(Trial& trial) {
  Require(!trial.backend().Read(kFirst).ok(), "Read() must fail before the first Load()");
  trial.Load(trial.subject().Files(false));
  const auto beyond = static_cast<DeviceTableIndex>(trial.program().device_tables.size());
  Require(!trial.backend().Read(beyond).ok(), "Read() must fail past the last device table");
}

void CheckFreshTables(Trial& trial) {
  trial.Holds(kFirst, {});
  trial.Holds(kSecond, {});
  const Status status = trial.backend().Check();
  Require(status.ok(), "Check() failed right after Load(), with " + status.ToString());
}

void CheckWrites(Trial& trial) {
  const std::vector<Bytes> probe = trial.subject().Probe(1);
  for (const Write& write : {Insert(trial, 1, 1), Modify(trial, 1, 1, 2)}) {
    trial.Accepts(write);
    trial.Holds(kFirst, {write});
    trial.Matches(probe, write);
    trial.Misses(kSecond, probe);
  }
  trial.Accepts(Delete(trial, 1, 2));
  trial.backend().Drain();
  trial.Holds(kFirst, {});
  trial.Misses(kFirst, probe);
}

void CheckDefault(Trial& trial) {
  const Write modify = Modify(trial, 0, 0, 7);
  trial.Accepts(modify);
  trial.Refuses(Delete(trial, 0, 7));
  trial.Refuses(Insert(trial, 0, 8));
  trial.Holds(kFirst, {modify});
  trial.Matches(trial.subject().Probe(1), modify);
}

void CheckContradictions(Trial& trial) {
  trial.Accepts(Insert(trial, 1, 1));
  trial.Refuses(Insert(trial, 1, 2), StatusCode::kAlreadyExists);
  trial.Refuses(Modify(trial, 2, 1, 2), StatusCode::kNotFound);
  trial.Refuses(Delete(trial, 2, 1), StatusCode::kNotFound);
  trial.Holds(kFirst, {Insert(trial, 1, 1)});
}

void CheckFullTable(Trial& trial) {
  for (const int key : {1, 2, 3}) trial.Accepts(Insert(trial, key, 1));
  trial.Refuses(Insert(trial, 4, 1), trial.subject().FullCode());
  trial.Accepts(Modify(trial, 1, 1, 2));
  trial.Accepts(Modify(trial, 0, 0, 2));
  trial.Accepts(Delete(trial, 2, 1));
  trial.Accepts(Insert(trial, 4, 1));
}

void CheckFailedBatch(Trial& trial) {
  const Batch batch = {Insert(trial, 1, 1), Delete(trial, 2, 1), Insert(trial, 3, 1)};
  const Applied applied = trial.Apply(batch);
  Require(!applied.status.ok(), "the last Apply() must fail, since it deletes an absent row");
  const SharedMap rows = trial.Read(kFirst);
  for (size_t i = 0; i < batch.size(); ++i) {
    const bool claimed = (*applied.took_effect)[i];
    Require(claimed == rows.Find(batch[i].key).has_value(),
            fmt::format("took_effect[{}] is {}, but that write had {} effect", i, claimed,
                        claimed ? "no" : "an"));
  }
}

void CheckReadIsACopy(Trial& trial) {
  const SharedMap before = trial.Read(kFirst);
  trial.Note("Read()");
  trial.Accepts(Insert(trial, 1, 1));
  Require(before.size() == 1, "what Read() gave has changed since");
}

void CheckLoads(Trial& trial) {
  const Write row = Insert(trial, 1, 1);
  trial.Accepts(row);
  trial.Describe(trial.subject().Files(true)).IgnoreError();
  trial.Note("Describe() of other files");
  trial.Holds(kFirst, {row});
  trial.Load(trial.subject().Files(false));
  trial.Holds(kFirst, {row});
  trial.Matches(trial.subject().Probe(1), row);
  trial.Load(trial.subject().Files(true));
  trial.Holds(kFirst, {});
  trial.Misses(kFirst, trial.subject().Probe(1));
}

void CheckHold(Trial& trial) {
  AtomicHold* const hold = trial.backend().capabilities().hold;
  if (hold == nullptr) throw Skipped("the backend has no AtomicHold");
  trial.NeedLookup();
  const Write old_row = Insert(trial, 1, 1);
  const Write new_row = Insert(trial, 2, 2, kSecond);
  trial.Accepts(old_row);
  hold->Hold();
  trial.Note("Hold()");
  trial.Accepts(old_row.Undo());
  trial.Accepts(new_row);
  trial.backend().Drain();
  trial.Matches(trial.subject().Probe(1), old_row);
  trial.Misses(kSecond, trial.subject().Probe(2));
  trial.Holds(kSecond, {new_row});
  hold->Release();
  trial.Note("Release()");
  trial.Misses(kFirst, trial.subject().Probe(1));
  trial.Matches(trial.subject().Probe(2), new_row);
}

Rule AfterLoad(const char* text, void (*check)(Trial&)) {
  return {text, [check](Trial& trial) {
            trial.Load(trial.subject().Files(false));
            check(trial);
          }};
}

}  // namespace

std::vector<Rule> KeyedRules() {
  return {
      {"Features and capabilities agree", CheckDeclarations},
      {"A table that the device lacks cannot be read", CheckUnknownTables},
      AfterLoad("A new table has its default alone", CheckFreshTables),
      AfterLoad("A write inserts, modifies or deletes, in one table only", CheckWrites),
      AfterLoad("A miss gives the default, which can only be modified", CheckDefault),
      AfterLoad("A write that contradicts the rows is refused", CheckContradictions),
      AfterLoad("A full table refuses inserts only", CheckFullTable),
      AfterLoad("A failed batch says which writes took effect", CheckFailedBatch),
      AfterLoad("What was read does not change", CheckReadIsACopy),
      AfterLoad("Rows stay until other files are loaded", CheckLoads),
      AfterLoad("A hold hides writes from packets until the release", CheckHold),
  };
}

}  // namespace interlock::conformance

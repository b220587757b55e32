// Intent in each of its forms: JSON, text, P4Runtime's entities and the journal's events.

#include <absl/strings/escaping.h>

#include "api/codec/json/requests.h"
#include "api/codec/p4runtime/entities.h"
#include "model/journal/event.h"
#include "model/plan/planner.h"
#include "model/program/spelling.h"
#include "model/schema/journal/journal.pb.h"
#include "model/schema/p4runtime/p4runtime.pb.h"
#include "tests/fuzz/target.h"

namespace interlock::fuzz {
namespace {

// The example's program without its intent, so that its updates can be planned again.
const State& FreshState(const Example& example) {
  static std::map<std::string, State> states;
  State& state = states[example.name];
  if (!state.program()) state = PlanProgram(State(), example.program)->state;
  return state;
}

Transaction UpdatesOf(const Example& example) {
  return *json::ReadTransaction(example.program, example.updates);
}

void PlanOnBothStates(const Example& example, const Transaction& transaction) {
  PlanTransaction(FreshState(example), transaction).IgnoreError();
  PlanTransaction(example.state, transaction).IgnoreError();
}

void RunTransaction(const Example& example, std::string_view input) {
  const auto transaction = json::ReadTransaction(example.program, std::string(input));
  if (transaction.ok()) PlanOnBothStates(example, *transaction);
}
Seeds Transactions(const Example& example) {
  Seeds seeds = {example.updates, example.File("intent.json")};
  for (const char* op : {"modify", "delete", "patch", "reserve"}) {
    std::string body = example.updates;
    const size_t at = body.rfind("insert");
    if (at != std::string::npos) seeds.push_back(body.replace(at, std::strlen("insert"), op));
  }
  return seeds;
}
const Target kTransaction("transaction", RunTransaction, Transactions);

void RunBody(const Example& example, std::string_view input) {
  const std::string body(input);
  const Program& program = *example.program;
  json::ReadLookup(example.program, body).IgnoreError();
  json::ReadProgramRequest(body).IgnoreError();
  json::ReadFaults(body).IgnoreError();
  json::ReadPacket(body).IgnoreError();
  json::ReadPortUp(body).IgnoreError();
  json::ReadCounterWrite(program, nullptr, body).IgnoreError();
  json::ReadCounterWrite(program, &program.tables.at(0), body).IgnoreError();
  for (const Register& array : program.registers)
    json::ReadRegisterWrite(array, body).IgnoreError();
}
Seeds Bodies(const Example& example) {
  const Table& table = example.program->tables.at(0);
  const std::string key = table.key.empty() ? "{}" : R"({")" + table.key[0].name + R"(": "1"})";
  return {R"({"table": ")" + table.name + R"(", "hash": 1, "key": )" + key + "}",
          R"({"packets": 1, "bytes": 2, "match": )" + key + "}",
          R"({"port": 1, "packet": ")" + absl::BytesToHexString(example.packets.front()) + "\"}",
          R"({"p4info": "", "pipeline": "{}", "target": ""})",
          R"({"fail_after": 1, "count": 2})",
          R"({"index": 1, "value": "0x10"})",
          R"({"up": true})"};
}
const Target kBody("body", RunBody, Bodies);

void RunValue(const Example& example, std::string_view input) {
  ParseNumber(input).IgnoreError();
  for (const Table& table : example.program->tables) {
    for (const KeyField& field : table.key) {
      if (const auto match = ParseMatch(field, input); match.ok())
        SpellMatchForPeople(field, *match);
      const StatusOr<Bytes> value = ParseValue(field, input);
      if (value.ok())
        Require(ParseValue(field, SpellValue(field, *value)) == value, "a spelling reads back");
    }
  }
}
const Target kValue("value", RunValue, [](const Example& /*example*/) -> Seeds {
  return {"10.0.0.0/8", "2001:db8::1/64", "02:00:00:00:00:01", "0x10&&&0xf0", "1->200", "7"};
});

const p4wire::Catalog& CatalogOf(const Example& example) {
  static std::map<std::string, std::shared_ptr<const p4wire::Catalog>> catalogs;
  auto& catalog = catalogs[example.name];
  if (!catalog) catalog = *p4wire::Catalog::Of(example.program);
  return *catalog;
}

void RunEntity(const Example& example, std::string_view input) {
  const auto message = ParseAs<p4::v1::Entity>(input);
  if (!message) return;
  for (const Op op : {Op::kInsert, Op::kModify, Op::kDelete}) {
    const auto entity = p4wire::ReadEntity(CatalogOf(example), *message, op == Op::kDelete);
    if (entity.ok()) PlanOnBothStates(example, {example.program, {{op, *entity}}});
  }
}
Seeds Entities(const Example& example) {
  Seeds seeds;
  for (const Update& update : UpdatesOf(example).updates) {
    p4::v1::Entity message;
    p4wire::WriteEntity(CatalogOf(example), update.entity, message);
    seeds.push_back(message.SerializeAsString());
  }
  return seeds;
}
const Target kEntity("entity", RunEntity, Entities);

std::vector<Change> ChangesOf(const journal::Event& message) {
  std::vector<Change> changes;
  for (const journal::Change& stored : message.changes()) {
    changes.push_back({stored.id(),
                       stored.has_before() ? std::optional(stored.before()) : std::nullopt,
                       stored.has_after() ? std::optional(stored.after()) : std::nullopt});
  }
  return changes;
}

void RunEvent(const Example& example, std::string_view input) {
  const ProgramSource programs = [&](Revision) { return example.program; };
  DecodeProgramFiles(input).IgnoreError();
  const auto message = ParseAs<journal::Event>(input);
  // The records of moves are trusted, on the word of the store's checksums.
  if (message && message->answer().offered_size() > 0) return;
  const StatusOr<Event> event = DecodeEvent(input, programs);
  if (!event.ok()) return;
  Require(DecodeEvent(EncodeEvent(*event), programs).status());
  if (message) Require(event->changes == ChangesOf(*message), "both readers give the same changes");
}
Seeds Events(const Example& example) {
  const Planned planned = *PlanTransaction(FreshState(example), UpdatesOf(example));
  Event event = {.program = example.program, .revision = 1, .changes = planned.Changes()};
  event.request_id = "r1";
  event.answer = {.program = example.program, .names = planned.names, .plan = planned.plan};
  return {EncodeEvent(event)};
}
const Target kEvent("event", RunEvent, Events);

}  // namespace
}  // namespace interlock::fuzz

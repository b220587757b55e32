#include "api/codec/json/answers.h"

#include <map>

#include "api/codec/json/checks.h"
#include "api/codec/json/intent_writer.h"
#include "api/codec/json/words.h"
#include "model/base/error_list.h"
#include "model/base/error_part.h"
#include "model/device/switch_clock.h"
#include "model/intent/check.h"
#include "model/intent/rules.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

void WriteDeviceWrite(Writer& out, const Program& program, const Write& write) {
  if (!out.wanted()) return;
  const DeviceTable& table = program[write.table];
  const auto write_row = [&](std::string_view side, const std::optional<Row>& row) {
    if (row) {
      WriteRow(out.Key(side), program, table, write.key, *row, write.address);
    } else {
      out.Key(side).Null();
    }
  };
  const Op op = !write.before ? Op::kInsert : write.after ? Op::kModify : Op::kDelete;
  out.BeginObject().Key("op").String(kOpWords[Raw(op)]);
  out.Key("table").String(table.name);
  if (write.moves) out.Key("move").Bool(true);
  write_row("before", write.before);
  write_row("after", write.after);
  out.EndObject();
}

void WriteStages(Writer& out, const Program& program, const Plan& plan) {
  out.Array(plan.stages, [&](const Stage& stage) {
    out.Array(stage, [&](const Batch& batch) {
      for (const Write& write : batch) WriteDeviceWrite(out, program, write);
    });
  });
}

void WriteResults(Writer& out, const Answer& answer) {
  out.BeginArray();
  auto grant = answer.grants.begin();
  for (size_t i = 0; i < answer.updates; ++i) {
    out.BeginObject();
    if (grant != answer.grants.end() && grant->update == i) {
      if (grant->reservation) out.Key("reservation").Number(Raw(*grant->reservation));
      WriteIndexKeys(out, grant->hit_indexes, grant->handle);
      ++grant;
    }
    out.EndObject();
  }
  out.EndArray();
}

void WriteChange(Writer& out, const Program& program, const Change& change) {
  if (!out.wanted()) return;
  const Op op = OpOf(program, change);
  const bool reserved = KindOf(change.id) == RecordKind::kReservation;
  out.BeginObject().Key("op").String(kOpWords[Raw(op)]);
  out.Key("kind").String(reserved ? "reservation" : KindWord(program, Decode(change.id, {})));
  if (op != Op::kInsert)
    WriteEntity(out.Key("before"), program, Decode(change.id, change.before.value_or("")));
  if (op != Op::kDelete)
    WriteEntity(out.Key("after"), program, Decode(change.id, change.after.value_or("")));
  out.EndObject();
}

void WriteChangeKeys(Writer& out, const Answer& answer) {
  if (answer.plan) {
    out.Key("changes").Array(
        answer.changes, [&](const Change& change) { WriteChange(out, *answer.program, change); });
  }
  std::map<Op, size_t> counts = *answer.changed;
  out.Key("changed").BeginObject();
  for (const Op op : {Op::kInsert, Op::kModify, Op::kDelete})
    out.Key(kOpWords[Raw(op)]).Number(counts[op]);
  out.EndObject();
}

void WriteReservationKeys(Writer& out, const Answer& answer) {
  const auto decode = [](const Change& change, const Bytes& record) {
    return std::get<Entry>(Decode(change.id, record));
  };
  const State& state = *answer.state_after;
  out.Key("reserved").Array(answer.reservations, [&](const Change& change) {
    if (!change.after) return;
    const Entry entry = decode(change, *change.after);
    WriteReservation(out, state, entry, AddressesHeld(state, entry));
  });
  out.Key("released").Array(answer.reservations, [&](const Change& change) {
    if (change.before) out.Number(Raw(decode(change, *change.before).reservation.value().id));
  });
}

void WriteUnconfirmedKey(Writer& out, const std::optional<Unconfirmed>& change) {
  if (!change) return;
  out.Key("unconfirmed").BeginObject().Key("revision").Number(change->revision);
  out.Key("deadline").Time(change->deadline_us);
  out.Key("remaining_s").Seconds(std::max<int64_t>(0, change->deadline_us - UnixMicroseconds()));
  out.EndObject();
}

void WriteAnswerKeys(Writer& out, const Answer& answer) {
  out.Key("revision").Number(answer.revision);
  if (answer.checks) WriteCheckReports(out.Key("checks"), *answer.checks);
  if (answer.pending) out.Key("pending").Number(Raw(*answer.pending));
  if (answer.pending || !answer.offered.empty()) {
    out.Key("moves").Array(answer.offered, [&](MoveRequest move) {
      if (!answer.pending) move.pending = {};
      WriteMove(out, *answer.program, move);
    });
    return;
  }
  out.Key("names").BeginObject();
  for (const Picked& picked : answer.names) {
    WriteSpelling(out.Key(picked.name), SpellValue({.is_string = picked.is_string}, picked.value));
  }
  WriteResults(out.EndObject().Key("results"), answer);
  if (answer.changed) WriteChangeKeys(out, answer);
  if (answer.state_after) WriteReservationKeys(out, answer);
  out.Key("plan").BeginObject();
  out.Key("writes").Number(answer.writes).Key("moves").Number(answer.moves);
  if (answer.plan) WriteStages(out.Key("stages"), *answer.program, *answer.plan);
  out.EndObject();
  WriteUnconfirmedKey(out, answer.unconfirmed);
  if (!answer.warnings.empty()) out.Key("warnings").Strings(answer.warnings);
}

void WriteCauseKeys(Writer& out, const Status& error) {
  out.Key("code").String(absl::StatusCodeToString(error.code()));
  out.Key("message").String(MessageOf(error));
  if (const auto update = UpdateOf(error)) out.Key("update").Number(*update);
  if (const std::vector<std::string> parts = PartsOf(error); UpdateOf(error) && !parts.empty())
    out.Key("part").Strings(parts);
  if (const std::optional<BrokenCheck> broken = BrokenCheckOf(error))
    out.Key("check").String(broken->name).Key("story").Strings(broken->story);
}

void WriteRoleKeys(Writer& out, const Role& role) {
  out.Key("role").String(role.leads ? "leader" : "standby");
  out.Key("cluster").String(role.cluster).Key("term").Number(role.term);
  const auto write_address = [&](std::string_view key, const std::string& address) {
    address.empty() ? out.Key(key).Null() : out.Key(key).String(address);
  };
  write_address("leader", role.leader_url);
  write_address("leader_grpc", role.leader_grpc);
}

}  // namespace

void WriteErrorKey(Writer& out, const Status& error) {
  WriteCauseKeys(out.Key("error").BeginObject(), error);
  if (const std::vector<Status> errors = SortedErrorsOf(error); errors.size() > 1) {
    out.Key("errors").Array(errors, [&](const Status& each) {
      WriteCauseKeys(out.BeginObject(), each);
      out.EndObject();
    });
  }
  out.EndObject();
}

void WriteError(Writer& out, const Status& error) {
  WriteErrorKey(out.BeginObject(), error);
  out.EndObject();
}

void WriteHealth(Writer& out, const Health& health) {
  constexpr std::string_view kConditions[] = {"ok", "degraded", "failed"};
  out.BeginObject().Key("status").String(kConditions[Raw(health.condition)]);
  out.Key("revision").Number(health.revision);
  if (health.condition != Health::Condition::kOk) out.Key("cause").String(health.cause);
  if (!health.role.cluster.empty()) WriteRoleKeys(out, health.role);
  WriteUnconfirmedKey(out, health.unconfirmed);
  if (health.device.holds_back()) {
    out.Key("held_back").Array(health.device.held_back, [&](const HeldBack& held) {
      if (held.rows == 0) return;
      out.BeginObject().Key("table").String(held.table).Key("rows").Number(held.rows);
      out.Key("examples").Strings(held.examples).EndObject();
    });
  }
  out.EndObject();
}

void WriteAnswer(Writer& out, const Answer& answer) {
  WriteAnswerKeys(out.BeginObject(), answer);
  out.EndObject();
}

void WriteOutcome(Writer& out, const PendingOutcome& outcome) {
  out.BeginObject().Key("state").String(kPhaseWords[Raw(outcome.phase)]);
  if (outcome.phase == Pending::Phase::kFailed) {
    WriteErrorKey(out, outcome.error);
  } else {
    WriteAnswerKeys(out, outcome.answer);
  }
  out.EndObject();
}

void WriteDrift(Writer& out, const Drift& drift) {
  out.BeginObject().Key("in_sync").Bool(drift.in_sync()).Key("missing").Number(drift.missing);
  out.Key("extra").Number(drift.extra).Key("different").Number(drift.different).EndObject();
}

}  // namespace interlock::json

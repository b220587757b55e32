#include "api/json/answers.h"

#include <ctime>

#include "api/json/intent_writer.h"
#include "api/json/words.h"
#include "model/intent/rules.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

std::string_view OpWord(bool before, bool after) {
  return kOpWords[Raw(!before ? Op::kInsert : after ? Op::kModify : Op::kDelete)];
}

void WriteDeviceWrite(Writer& out, const Program& program, const Write& write) {
  const DeviceTable& table = program[write.table];
  const auto write_row = [&](std::string_view side, const std::optional<Row>& row) {
    if (row) {
      WriteRow(out.Key(side), program, table, write.key, *row, write.address);
    } else {
      out.Key(side).Null();
    }
  };
  out.BeginObject().Key("op").String(OpWord(write.before.has_value(), write.after.has_value()));
  out.Key("table").String(table.name);
  write_row("before", write.before);
  write_row("after", write.after);
  out.EndObject();
}

void WriteStages(Writer& out, const Program& program, const Plan& plan) {
  out.BeginArray();
  for (const Stage& stage : plan.stages) {
    out.BeginArray();
    for (const Batch& batch : stage) {
      for (const Write& write : batch) WriteDeviceWrite(out, program, write);
    }
    out.EndArray();
  }
  out.EndArray();
}

void WriteChange(Writer& out, const Program& program, const Change& change) {
  Entity entity = Decode(change.id, change.after ? *change.after : *change.before);
  std::string_view op = OpWord(change.before.has_value(), change.after.has_value());
  // The state holds such an entity only while it differs from how the program starts.
  if (AlwaysExists(program, entity)) {
    op = kOpWords[Raw(Op::kModify)];
    if (!change.after) std::get<Entry>(entity).target = std::monostate();
  }
  out.BeginObject().Key("op").String(op);
  WriteEntity(out.Key(KindWord(program, entity)), program, entity);
  out.EndObject();
}

std::string Rfc3339(int64_t unix_time_us) {
  constexpr int64_t kPerSecond = 1'000'000;
  const std::time_t seconds = unix_time_us / kPerSecond;
  std::tm utc{};
  gmtime_r(&seconds, &utc);
  return fmt::format("{:04}-{:02}-{:02}T{:02}:{:02}:{:02}.{:06}Z", utc.tm_year + 1900,
                     utc.tm_mon + 1, utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec,
                     unix_time_us % kPerSecond);
}

}  // namespace

void WriteError(Writer& out, const Status& error) {
  out.BeginObject().Key("error").BeginObject();
  out.Key("code").String(absl::StatusCodeToString(error.code()));
  out.Key("message").String(MessageOf(error));
  if (const auto update = UpdateOf(error)) out.Key("update").Number(*update);
  out.EndObject().EndObject();
}

void WriteHealth(Writer& out, const Health& health) {
  constexpr std::string_view kConditions[] = {"ok", "degraded", "failed"};
  out.BeginObject().Key("status").String(kConditions[Raw(health.condition)]);
  out.Key("revision").Number(health.revision);
  if (health.condition != Health::Condition::kOk) out.Key("cause").String(health.cause);
  out.EndObject();
}

void WriteAnswer(Writer& out, const Answer& answer) {
  out.BeginObject().Key("revision").Number(answer.revision).Key("names").BeginObject();
  for (const Picked& picked : answer.names) {
    WriteSpelling(out.Key(picked.name), SpellValue({.is_string = picked.is_string}, picked.value));
  }
  out.EndObject().Key("results").BeginArray();
  for (size_t i = 0; i < answer.updates; ++i) out.BeginObject().EndObject();
  out.EndArray().Key("plan").BeginObject();
  out.Key("writes").Number(answer.writes).Key("moves").Number(answer.moves);
  if (answer.plan) WriteStages(out.Key("stages"), *answer.program, *answer.plan);
  out.EndObject();
  if (!answer.warnings.empty()) {
    out.Key("warnings").BeginArray();
    for (const std::string& warning : answer.warnings) out.String(warning);
    out.EndArray();
  }
  out.EndObject();
}

void WriteEvent(Writer& out, const Event& event) {
  out.BeginObject().Key("revision").Number(event.revision);
  out.Key("time").String(Rfc3339(event.unix_time_us));
  if (event.loads_program) out.Key("program").Bool(true);
  if (!event.request_id.empty()) out.Key("request_id").String(event.request_id);
  out.Key("updates").BeginArray();
  for (const Change& change : event.changes) {
    if (ShowsToController(change)) WriteChange(out, *event.program, change);
  }
  out.EndArray().EndObject();
}

void WriteDrift(Writer& out, const Drift& drift) {
  out.BeginObject().Key("in_sync").Bool(drift.in_sync()).Key("missing").Number(drift.missing);
  out.Key("extra").Number(drift.extra).Key("different").Number(drift.different).EndObject();
}

void WriteLookup(Writer& out, const Program& program, const LookupSteps& steps) {
  CHECK(!steps.empty());
  out.BeginObject().Key("hit").Bool(steps.front().hit);
  WriteCallKeys(out, program, steps.back().call);
  WriteLookupSteps(out.Key("steps"), program, steps);
  out.EndObject();
}

void WriteLookupSteps(Writer& out, const Program& program, const LookupSteps& steps) {
  out.BeginArray();
  for (const LookupStep& step : steps) {
    const DeviceTable& table = program[step.table];
    out.BeginObject().Key("table").String(table.name).Key("hit").Bool(step.hit);
    if (!step.key.empty()) WriteMatchKeys(out, table, step.key);
    WriteCallKeys(out, program, step.call);
    out.EndObject();
  }
  out.EndArray();
}

}  // namespace interlock::json

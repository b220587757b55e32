#include "api/codec/json/checks.h"

#include <absl/strings/escaping.h>

#include "model/intent/check.h"

namespace interlock::json {
namespace {

void WriteCheckFields(Writer& out, const CheckFields& fields) {
  out.BeginObject();
  for (const CheckField& field : fields) {
    out.Key(field.name);
    if (!field.is_literal) {
      out.String(field.value);
    } else if (field.value == "true" || field.value == "false") {
      out.Bool(field.value == "true");
    } else {
      out.Number(std::stoull(field.value));
    }
  }
  out.EndObject();
}

void WriteExpectation(Writer& out, const Expectation& expect) {
  out.BeginObject();
  if (expect.drop) out.Key("drop").Bool(true);
  if (!expect.ports.empty()) out.Key("ports").Numbers(expect.ports);
  if (!expect.one_of_ports.empty()) out.Key("one_of_ports").Numbers(expect.one_of_ports);
  if (!expect.fields.empty()) WriteCheckFields(out.Key("fields"), expect.fields);
  if (!expect.copies.empty()) {
    out.Key("copies").Array(expect.copies, [&](const ExpectedCopy& copy) {
      WriteCheckFields(out.BeginObject().Key("port").Number(copy.port).Key("fields"), copy.fields);
      out.EndObject();
    });
  }
  out.EndObject();
}

}  // namespace

void WriteCheckKeys(Writer& out, const Note& check) {
  out.Key("name").String(check.name);
  if (check.text.empty()) return;
  const PacketCheck given = DecodeCheck(check.text);
  if (given.port) out.Key("port").Number(*given.port);
  if (given.packet) {
    out.Key("packet").String(absl::BytesToHexString(*given.packet));
  } else {
    WriteCheckFields(out.Key("fields"), given.fields);
  }
  WriteExpectation(out.Key("expect"), given.expect);
}

void WriteOutcomeKeys(Writer& out, const CheckOutcome& outcome) {
  out.Key("holds").Bool(outcome.holds).Key("outcome").String(outcome.outcome);
  if (!outcome.holds) out.Key("story").Strings(outcome.story);
}

void WriteCheckReports(Writer& out, std::span<const CheckReport> reports) {
  const auto write_side = [&](std::string_view key, const std::optional<CheckOutcome>& outcome,
                              bool tells_story) {
    if (!outcome) {
      out.Key(key).Null();
      return;
    }
    WriteOutcomeKeys(out.Key(key).BeginObject(), *outcome);
    if (tells_story && outcome->holds) out.Key("story").Strings(outcome->story);
    out.EndObject();
  };
  out.Array(reports, [&](const CheckReport& report) {
    out.BeginObject().Key("name").String(report.name);
    write_side("before", report.before, false);
    write_side("after", report.after, true);
    out.EndObject();
  });
}

}  // namespace interlock::json

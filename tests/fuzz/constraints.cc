// The text of a restriction, and its verdicts on keys and arguments.

#include "model/base/printable.h"
#include "model/constraint/parser.h"
#include "model/program/packing.h"
#include "tests/fuzz/target.h"

namespace interlock::fuzz {
namespace {

// Each kind of match, a string, and a width for each kind of arithmetic.
TableShape RestrictedTable() {
  return {.key = {{{.name = "h.e", .bits = 12}, MatchKind::kExact},
                  {{.name = "s", .is_string = true}, MatchKind::kOptional},
                  {{.name = "t", .bits = 128}, MatchKind::kTernary},
                  {{.name = "l", .bits = 12}, MatchKind::kLpm},
                  {{.name = "r", .bits = 201}, MatchKind::kRange},
                  {{.name = "o", .bits = 201}, MatchKind::kOptional}},
          .prioritised = true};
}

// The wildcard where there is one, or else the largest values.
Bytes ExtremeKey(const TableShape& table, bool wildcards) {
  Match match{.priority = table.prioritised ? INT32_MAX : 0};
  for (const KeyField& field : table.key) {
    const bool any = wildcards && field.kind != MatchKind::kExact;
    match.fields.push_back(any ? FieldMatch()
                               : MatchOnly(field, field.is_string ? "a" : AllOnes(field)));
  }
  const StatusOr<Bytes> key = PackKey(table, match);
  Require(key.status());
  return *key;
}

void RunConstraint(const Example& /*example*/, std::string_view input) {
  for (const bool of_action : {false, true}) {
    TableShape table = RestrictedTable();
    if (of_action) {
      table.prioritised = false;
      for (KeyField& field : table.key) field.kind = MatchKind::kExact;
    }
    Constraint compiled{table.key, of_action, table.prioritised};
    constraint::Builder builder(compiled);
    auto parsed = constraint::ParseRestriction(input, builder);
    if (!parsed.ok()) {
      const std::string_view message = MessageOf(parsed.status());
      Require(message.starts_with("line ") && Printable(message) == message,
              "an error has a place, and is plain text");
      continue;
    }
    compiled.clauses = std::move(parsed->clauses);
    for (const bool wildcards : {false, true}) {
      const Bytes key = ExtremeKey(table, wildcards);
      const constraint::Clause* broken = FirstBrokenClause(compiled, key);
      if (broken == nullptr) continue;
      const std::string text = ExplainBrokenClause(compiled, *broken, key);
      Require(Printable(text) == text, "a refusal is plain text");
    }
  }
}
const Target kConstraint("constraint", RunConstraint, [](const Example& /*example*/) -> Seeds {
  return {
      "// Why.\nh.e != 0 && h.e <= 0xffe; /* More. */ t::mask != 0 -> (l == 0b1 || !true;);",
      "r::low > -::priority || o == r::high; l::prefix_length >= 0o7 == false",
      "s != 'a'; s::mask == -1; t == ipv6('::1'); r == mac('0:1:2:3:4:5'); o != ipv4('1.2.3.4')"};
});

}  // namespace
}  // namespace interlock::fuzz

// Random constraints on random keys, beside an evaluator that shares no code with the real one.
//
// Each expression is made as text and as a function of unbounded integers at once.

#include <array>
#include <functional>
#include <random>

#include <boost/multiprecision/cpp_int.hpp>
#include <fmt/format.h>

#include "model/constraint/constraint.h"
#include "model/loader/loader.h"
#include "model/program/packing.h"
#include "tests/lib/support/support.h"

namespace interlock::test::property {
namespace {

using Big = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>,
                                          boost::multiprecision::et_off>;
using Parts = std::pair<Big, Big>;  // A value, and then a mask, a prefix length or a high end.

constexpr std::string_view kKinds[] = {"EXACT", "LPM", "TERNARY", "RANGE", "OPTIONAL"};
constexpr std::string_view kParts[][2] = {{"value", "value"},
                                          {"value", "prefix_length"},
                                          {"value", "mask"},
                                          {"low", "high"},
                                          {"value", "mask"}};
constexpr int kWidths[] = {1, 3, 8, 12, 32, 63, 64, 65, 127, 128, 129, 200};
constexpr std::string_view kOperators[] = {"==", "!=", "<", "<=", ">", ">="};
// Each kind of match twice. A string stands before every third.
constexpr size_t kFields = 10;

struct Row {
  std::vector<Parts> fields;
  int priority = 0;
};

template <typename Value>
struct Expression {
  std::string text;
  std::function<Value(const Row&)> value;
  int level = 6;  // Of its outermost operator: 0 for a semicolon, and so on up.

  std::string At(int least) const { return level >= least ? text : "(" + text + ")"; }
};

bool Compare(size_t op, const Big& a, const Big& b) {
  return std::array{a == b, a != b, (a < b), a <= b, (a > b), a >= b}[op];
}

class Trial {
 public:
  explicit Trial(std::mt19937_64& random)
      : random_(random), bits_(kWidths[Below(std::size(kWidths))]), size_(Big(1) << bits_) {}

  std::string P4Info(const std::string& restriction) const {
    std::string fields;
    for (size_t i = 0; i < kFields; ++i) {
      if (i % 3 == 1) {
        fields += fmt::format(
            "match_fields {{ id: {0} name: 's{0}' type_name {{ name: 'n' }} "
            "match_type: {1} }}",
            100 + i, kKinds[i == 4 ? 4 : 0]);
      }
      fields += fmt::format("match_fields {{ id: {} name: 'f{}' bitwidth: {} match_type: {} }}",
                            i + 1, i, bits_, kKinds[i % 5]);
    }
    return fmt::format(
        "tables {{ preamble {{ id: 1 name: 't' annotations: '@entry_restriction(\"{}\")' }} {} }}"
        "type_info {{ new_types {{ key: 'n' value {{ translated_type {{ sdn_string {{}} }} }} }} "
        "}}",
        restriction, fields);
  }

  Expression<bool> Formula(int depth) {
    if (depth == 0 || Below(4) == 0) return Atom();
    const auto a = Formula(depth - 1);
    const auto b = Formula(depth - 1);
    const auto join = [&](std::string_view sign, int level, bool chains, bool (*op)(bool, bool)) {
      return Expression<bool>{
          fmt::format("{} {} {}", a.At(chains ? level : level + 1), sign, b.At(level + 1)),
          [=](const Row& row) { return op(a.value(row), b.value(row)); }, level};
    };
    switch (Below(7)) {
      case 0:
        return join(";", 0, true, [](bool x, bool y) { return x && y; });
      case 1:
        return join("->", 1, false, [](bool x, bool y) { return !x || y; });
      case 2:
        return join("||", 2, true, [](bool x, bool y) { return x || y; });
      case 3:
        return join("&&", 3, true, [](bool x, bool y) { return x && y; });
      case 4:
        return join("==", 4, false, [](bool x, bool y) { return x == y; });
      case 5:
        return join("!=", 4, false, [](bool x, bool y) { return x != y; });
      default:
        return {"!" + a.At(5), [=](const Row& row) { return !a.value(row); }, 5};
    }
  }

  // Gives the same entry in both forms.
  Row NewRow(Match& match) {
    Row row{.priority = Below(4) == 0 ? INT32_MAX : 1 + static_cast<int>(Below(3))};
    match = {.priority = row.priority};
    for (size_t i = 0; i < kFields; ++i) {
      if (i % 3 == 1) match.fields.push_back({false, Bytes(1 + Below(300), 'x')});
      const bool any = i % 5 != 0 && Below(3) == 0;
      const auto [first, second] = row.fields.emplace_back(
          any ? Parts(0, i % 5 == 3 ? size_ - 1 : Big(0)) : NewMatch(i % 5));
      FieldMatch& field = match.fields.emplace_back(FieldMatch{any, BytesOf(first)});
      if (i % 5 == 1) field.prefix_length = static_cast<int>(second);
      if (i % 5 == 2 || i % 5 == 3) field.operand = BytesOf(second);
    }
    return row;
  }

 private:
  size_t Below(size_t count) { return random_() % count; }

  // Most are near the edges, so that equal values are common.
  Big Number() {
    const Big small = Below(3);
    const Big any = (Big(random_()) << Below(bits_ + 8)) + random_();
    return std::array{small, small, size_ - 1, size_ - small, size_ / 2, Big(bits_), any}[Below(7)];
  }

  Parts NewMatch(size_t kind) {
    const Big a = Number() % size_;
    const Big b = Number() % size_;
    const int length = Below(2) == 0 ? bits_ : static_cast<int>(Below(bits_ + 1));
    if (kind == 1) return {a >> (bits_ - length) << (bits_ - length), length};
    if (kind == 2) return {a & b, b};
    if (kind == 3) return {std::min(a, b), std::max(a, b)};
    return {a, kind == 0 ? a : size_ - 1};
  }

  Bytes BytesOf(const Big& number) const {
    Bytes bytes;
    for (int i = (bits_ + 7) / 8; i-- > 0;)
      bytes.push_back(static_cast<char>(static_cast<int>(number >> 8 * i & 255)));
    return bytes;
  }

  Expression<Big> Integer() {
    const Big number = Number();
    const size_t lpm = 1 + 5 * Below(2);
    switch (Below(7)) {
      case 0:
        return {"::priority", [](const Row& row) { return Big(row.priority); }};
      case 1:
        return {fmt::format("f{}::prefix_length", lpm),
                [=](const Row& row) { return row.fields[lpm].second; }};
      case 2:
      case 3: {
        const auto inner = Integer();
        return {"-" + inner.text, [=](const Row& row) { return -inner.value(row); }};
      }
      default:
        return {Below(2) == 0 ? number.str() : "0x" + number.str(0, std::ios::hex),
                [=](const Row&) { return Big(number); }};
    }
  }

  Expression<Big> Projection() {
    const size_t i = Below(kFields);
    const size_t part = i % 5 == 1 ? 0 : Below(2);
    return {fmt::format("f{}::{}", i, kParts[i % 5][part]),
            [=](const Row& row) { return part == 0 ? row.fields[i].first : row.fields[i].second; }};
  }

  Expression<Big> Bits() {
    if (Below(3) == 0) return Projection();
    const auto inner = Integer();
    return {inner.text, [inner, size = size_](const Row& row) {
              return (inner.value(row) % size + size) % size;
            }};
  }

  Expression<Parts> MatchLike(size_t i) {
    if (const size_t twin = (i + 5) % kFields; Below(4) == 0)
      return {fmt::format("f{}", twin), [=](const Row& row) { return row.fields[twin]; }};
    const auto inner = Bits();
    return {
        inner.text, [inner, i, bits = bits_, size = size_](const Row& row) {
          const Big value = inner.value(row);
          return Parts(value, i % 5 == 1 ? Big(bits) : i % 5 == 0 || i % 5 == 3 ? value : size - 1);
        }};
  }

  Expression<bool> Atom() {
    const size_t shape = Below(10);
    if (const bool truth = Below(2) == 0; shape == 0)
      return {truth ? "true" : "false", [=](const Row&) { return truth; }};
    const size_t i = Below(kFields);
    const size_t op = Below(shape < 4 && i % 5 != 0 ? 2 : 6);
    if (shape < 4) {
      const auto other = MatchLike(i);
      const bool turned = op < 2 && Below(2) == 0;
      const std::string name = fmt::format("f{}", i);
      return {fmt::format("{} {} {}", turned ? other.text : name, kOperators[op],
                          turned ? name : other.text),
              [=](const Row& row) {
                if (op < 2) return (row.fields[i] == other.value(row)) == (op == 0);
                return Compare(op, row.fields[i].first, other.value(row).first);
              },
              4};
    }
    auto a = shape < 6 ? Integer() : Projection();
    auto b = shape < 6 ? Integer() : Bits();
    if (Below(2) == 0) std::swap(a, b);
    return {fmt::format("{} {} {}", a.text, kOperators[op], b.text),
            [=](const Row& row) { return Compare(op, a.value(row), b.value(row)); }, 4};
  }

  std::mt19937_64& random_;
  const int bits_;
  const Big size_;
};

TEST(ConstraintProperty, AgreesWithAPlainEvaluator) {
  std::mt19937_64 random(Seed());
  std::array<int, 2> verdicts{};
  for (int round = 0; round < 2000; ++round) {
    Trial trial(random);
    const Expression<bool> formula = trial.Formula(round % 4);
    const auto program = Must(LoadProgram({trial.P4Info(formula.text)}));
    ASSERT_OK(CheckNewProgram(*program));
    const Table& table = program->tables[0];
    for (int i = 0; i < 20; ++i) {
      Match match;
      const bool expected = formula.value(trial.NewRow(match));
      const Bytes key = Must(PackKey(table, match));
      ASSERT_EQ(FirstBrokenClause(*table.constraint, key) == nullptr, expected)
          << formula.text << " with " << table.key[0].bits << " bits";
      ++verdicts[expected ? 1 : 0];
    }
  }
  EXPECT_THAT(verdicts, testing::Each(testing::Gt(10'000)));
}

}  // namespace
}  // namespace interlock::test::property

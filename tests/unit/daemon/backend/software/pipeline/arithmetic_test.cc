// Random expressions, compiled, against the same on integers of unlimited size.
#include <random>

#include <boost/multiprecision/cpp_int.hpp>

#include "tests/unit/daemon/backend/software/pipeline/sketch.h"

namespace interlock::test {
namespace {

using Big = boost::multiprecision::number<boost::multiprecision::cpp_int_backend<>,
                                          boost::multiprecision::et_off>;

Big Power(int bits) { return Big(1) << bits; }
Big LowBits(const Big& number, int bits) {
  return (number % Power(bits) + Power(bits)) % Power(bits);
}
Big Signed(const Big& number, int bits) {
  return LowBits(number + Power(bits - 1), bits) - Power(bits - 1);
}

class Expressions {
 public:
  struct Term {
    std::string json;
    Big value;
  };

  explicit Expressions(uint64_t seed) : random_(seed) {}

  int Width() {
    static constexpr int kWidths[] = {1, 3, 8, 31, 32, 33, 62, 63, 64, 65, 127, 128, 129, 200};
    return kWidths[random_() % std::size(kWidths)];
  }

  // Declares a field, padded to whole bytes, and puts a value for it in the packet.
  Term AddField(int bits, bool is_signed) {
    const std::string name = fmt::format("f{}", fields.size());
    const Big value = Number(bits);
    fields += fmt::format("{0}['pad{1}',{2}],['{1}',{3},{4}]", fields.empty() ? "" : ",", name,
                          8 - bits % 8, bits, is_signed);
    for (int i = bits / 8; i >= 0; --i)
      packet.push_back(static_cast<char>(static_cast<int>(value >> (8 * i) & 255)));
    return {FieldOf(name), is_signed ? Signed(value, bits) : value};
  }

  Term Make(int depth) {
    if (depth == 0) {
      if (random_() % 3 != 0) return AddField(Width(), random_() % 2 == 0);
      const Big size = Number(Width());
      const bool negative = random_() % 4 == 0;
      return {Operand("hexstr", (negative ? "-0x" : "0x") + size.str(0, std::ios::hex)),
              negative ? -size : size};
    }
    const Term a = Make(random_() % depth);
    return random_() % 2 == 0 ? Pair(a, Make(depth - 1)) : Single(a);
  }

  std::string fields;
  Bytes packet;

 private:
  Big Number(int bits) {
    const uint64_t kind = random_() % 6;
    if (kind < 3)
      return LowBits(kind == 0 ? Big(-1) : kind == 1 ? Power(bits - 1) : Big(random_() % 3), bits);
    Big number = 0;
    for (int i = 0; i < 4; ++i) number = number << 64 | random_();
    return LowBits(number, bits);
  }

  Term Single(const Term& a) {
    const int bits = Width();
    const Term count = random_() % 2 == 0 ? Term{Hex(bits), bits} : AddField(7, false);
    const int shift = static_cast<int>(count.value);
    const Term choices[] = {
        {Operate(a.json, "<<", count.json), a.value * Power(shift)},
        {Operate(a.json, ">>", count.json), (a.value - LowBits(a.value, shift)) / Power(shift)},
        {Operate("null", "~", a.json), -a.value - 1},
        {Operate(a.json, "two_comp_mod", Hex(bits)), Signed(a.value, bits)},
        {Operate(a.json, "usat_cast", Hex(bits)), std::clamp(a.value, Big(0), Power(bits) - 1)},
        {Operate(a.json, "sat_cast", Hex(bits)),
         std::clamp(a.value, -Power(bits - 1), Power(bits - 1) - 1)}};
    return choices[random_() % std::size(choices)];
  }

  Term Pair(const Term& a, const Term& b) {
    const Big &x = a.value, &y = b.value;
    const bool divisible = x >= 0 && y > 0;
    const std::pair<const char*, Big> choices[] = {{"+", x + y},
                                                   {"-", x - y},
                                                   {"*", x * y},
                                                   {"&", x & y},
                                                   {"&", x & y},
                                                   {"|", x | y},
                                                   {"^", x ^ y},
                                                   {"/", divisible ? x / y : Big(0)},
                                                   {"%", divisible ? x % y : Big(0)},
                                                   {"<", x < y ? 1 : 0},
                                                   {">", x > y ? 1 : 0},
                                                   {"<=", x <= y ? 1 : 0},
                                                   {"==", x == y ? 1 : 0}};
    const auto& [op, value] = choices[random_() % std::size(choices)];
    return {Operate(a.json, op, b.json), value};
  }

  std::mt19937_64 random_;
};

TEST(Arithmetic, AgreesWithBigIntegers) {
  const uint64_t seed = Seed();
  for (int round = 0; round < 5000; ++round) {
    Expressions expressions(seed + round);
    const int bits = expressions.Width();
    const std::string result = expressions.AddField(bits, false).json;
    const Expressions::Term term = expressions.Make(1 + round % 5);
    const auto rig = Sketch{expressions.fields, {Do("assign", {result, term.json})}}.Build();
    const std::vector<Packet> out = rig->Run(expressions.packet);
    Big found = 0;
    for (const char byte : out.at(0).bytes.substr(0, bits / 8 + 1))
      found = found << 8 | static_cast<uint8_t>(byte);
    ASSERT_EQ(found, LowBits(term.value, bits)) << term.json << "\n" << expressions.fields;
    rig->SetNative(false);
    ASSERT_TRUE(rig->Run(expressions.packet) == out) << term.json << "\n" << expressions.fields;
  }
}

}  // namespace
}  // namespace interlock::test

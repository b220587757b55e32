// A pipeline's headers and its parser, in the form that packets are built from.
//
// It never changes once read. Headers, fields, stacks and states are named by their positions here,
// and every such position is in range unless `problem` is an error.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/packet/packet.h"
#include "model/text/json_document.h"

namespace interlock::packets {

// The standard header that a program's header is laid out like, whatever its name.
enum class Shape : uint8_t { kOther, kEthernet, kMpls, kArp, kIpv4, kIpv6, kTcp, kUdp };

struct FieldLayout {
  PacketField field;
  size_t header = 0;
  size_t offset = 0;  // In bits, without a varbit that stands before it.
  bool after_varbit = false;
  bool is_signed = false;
};

struct HeaderLayout {
  std::string name;
  bool metadata = false;
  bool extracted = false;  // By some state.
  bool emitted = false;
  Shape shape = Shape::kOther;
  size_t first_field = 0;
  size_t validity = 0;  // The hidden field after its last one.
  size_t fixed_bits = 0;
  std::optional<size_t> varbit;  // That field.
  std::vector<size_t> siblings;  // The other members of its union.
  std::optional<size_t> stack;
  size_t index = 0;  // In that stack.
};

enum class Operator : uint8_t {
  // clang-format off
  kConstant, kField, kLookahead, kStackSize,
  kAdd, kSubtract, kMultiply, kDivide, kModulo, kAnd, kOr, kXor, kShiftLeft, kShiftRight,
  kEqual, kLess, kIsZero, kChoose, kWrap, kClampSigned, kClampUnsigned,
  // clang-format on
};

// Its value is an integer of any size.
struct Expression {
  Operator op = Operator::kConstant;
  std::vector<Expression> operands;
  Bytes constant;
  // One field, or the same field of each element of a stack. An operand then picks the element.
  std::vector<size_t> fields;
  size_t position = 0;  // A lookahead's offset, or a stack.
  size_t bits = 0;      // Of a field or a lookahead.
};

struct Step {
  // A kOpaque step is a primitive that is not followed, and `target` has the fields that it may
  // write.
  enum class Kind : uint8_t { kExtract, kSet, kVerify, kAdvance, kOpaque };

  Kind kind = Kind::kSet;
  std::vector<size_t> headers;  // One to extract, or a stack's elements.
  std::optional<size_t> stack;
  Expression target;
  std::optional<Expression> value;  // What is set or verified, or a length in bits.
  bool steers = true;               // The way through the parser depends on it.
  size_t lookahead_bits = 0;        // What the packet must have, even if the step does not steer.
  std::string primitive;
};

struct Transition {
  Bytes value;
  std::optional<Bytes> mask;
  std::optional<std::string> value_set;
  std::optional<size_t> next;  // Absent where the parser accepts.
};

struct ParserState {
  std::string name;
  std::vector<Step> steps;
  std::vector<Expression> key;
  std::vector<Transition> transitions;
  bool has_default = false;
  std::optional<size_t> default_next;
};

// A checksum that the program verifies.
struct VerifiedChecksum {
  size_t target = 0;
  std::string algorithm;
  std::vector<Expression> inputs;  // Fields and constants, each with its width.
  bool payload = false;
  std::optional<Expression> condition;
};

}  // namespace interlock::packets

namespace interlock {

struct PacketFormat {
  Status problem;  // Why no packet can be built.
  std::vector<packets::FieldLayout> fields;
  std::vector<packets::HeaderLayout> headers;
  size_t stacks = 0;
  std::vector<packets::ParserState> states;
  std::optional<size_t> start;
  std::optional<size_t> ingress_port;  // These two are fields.
  std::optional<size_t> packet_length;
  // The fields that steer, and that the parser computes from their own earlier values.
  std::vector<size_t> carried;
  std::vector<packets::VerifiedChecksum> checksums;
  std::vector<PacketHeader> listed;  // For PacketHeaders().
  std::map<std::string, size_t, std::less<>> field_names;
};

// It never fails, since a program that only a real device can run must still load.
std::shared_ptr<const PacketFormat> ReadPacketFormat(const JsonValue& pipeline);

}  // namespace interlock

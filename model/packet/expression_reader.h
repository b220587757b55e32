// Reads the operands of a pipeline's parser.
#pragma once

#include "model/packet/header_reader.h"

namespace interlock::packets {

Expression ConstantExpression(uint64_t number);

class ExpressionReader {
 public:
  ExpressionReader(JsonReader& json, HeaderReader& headers, const PacketFormat& format)
      : json_(json), headers_(headers), format_(format) {}

  // One header or union, or one for each element of a stack, with the index that picks it.
  struct Picked {
    HeaderGroup group;
    std::optional<Expression> index;
  };

  Expression Read(const JsonValue& operand);
  // A P4-14 header's formula for its varbit, which names fields that are still in the packet.
  Expression ReadLength(size_t header);
  Picked ReadHeaders(const JsonValue& operand);
  // A field by its position in the header. The position after the last field is its validity.
  Expression FieldAt(const Picked& picked, size_t position, size_t member = 0);
  Expression FieldExpression(size_t field) const;
  // The stack of one member of a stack of unions.
  HeaderGroup StackOfMember(const JsonValue& stack, const JsonValue& member);
  Bytes ReadMagnitude(const JsonValue& text);

 private:
  struct Term {
    std::string type;  // An operator, or the type of an operand.
    const JsonValue* value;
    bool is_operator = false;
  };

  Term Open(const JsonValue& operand);
  Expression ReadOperator(const Term& term);
  Expression ReadLastField(const HeaderGroup& stack, const JsonValue& name);

  JsonReader& json_;
  HeaderReader& headers_;
  const PacketFormat& format_;
  std::optional<size_t> measured_;  // The header whose formula is being read.
};

}  // namespace interlock::packets

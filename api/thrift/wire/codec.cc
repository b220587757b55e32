#include "api/thrift/wire/codec.h"

#include <algorithm>

#include <fmt/core.h>
#include <thrift/protocol/TProtocol.h>

#include "api/thrift/wire/limits.h"
#include "model/base/bytes.h"

namespace interlock::thrift {
namespace {

namespace tp = apache::thrift::protocol;

constexpr uint32_t kVersionMask = 0xffff0000;
constexpr uint32_t kBinaryVersion = 0x80010000;
constexpr char kProtocolCure[] = "use Thrift's binary protocol on a buffered transport";

bool StartsHttp(uint32_t word) {
  const Bytes start = NumberBytes(word, 4);
  for (const char* method : {"GET ", "HEAD", "POST", "PUT ", "DELE", "OPTI", "PATC", "PRI "}) {
    if (start == method) return true;
  }
  return false;
}

}  // namespace

Reader::Reader(tp::TProtocol& protocol) : protocol_(protocol), most_(limits::kArgumentBytes) {}

// libthrift's own method would allocate whatever length the first bytes claim.
MessageHeader Reader::ReadHeader() {
  int32_t first = 0;
  Read(first);
  const auto word = static_cast<uint32_t>(first);
  if (StartsHttp(word)) throw HttpRequest();
  // An older form starts with the name's length, and has the kind after the name.
  const bool versioned = (word & kVersionMask) == kBinaryVersion;
  int32_t size = first;
  if (versioned) Read(size);
  if (size <= 0 || static_cast<size_t>(size) > limits::kCallNameBytes) {
    throw BadMessage(versioned
                         ? fmt::format("a call's name claims {} bytes; it may have 1 to {}", size,
                                       limits::kCallNameBytes)
                         : fmt::format("a message starts with 0x{:08x}; {}", word, kProtocolCure));
  }
  MessageHeader header;
  ReadBytes(header.name, size);
  if (!versioned && header.name.starts_with("\x80\x01"))
    throw BadMessage(fmt::format("the message is framed; {}", kProtocolCure));
  auto kind = static_cast<int8_t>(word);
  if (!versioned) protocol_.readByte(kind);
  header.kind = static_cast<MessageKind>(kind);
  Read(header.sequence);
  return header;
}

void Reader::Charge(size_t bytes) {
  taken_ += bytes;
  if (taken_ > most_) {
    throw BadMessage(
        fmt::format("the message would take {} bytes or more; send at most {}", taken_, most_));
  }
}

void Reader::ReadStruct(Fields fields) {
  for (std::string unused;;) {
    tp::TType type = tp::T_STOP;
    int16_t number = 0;
    protocol_.readFieldBegin(unused, type, number);
    if (type == tp::T_STOP) return;
    Charge(sizeof(int64_t));
    const auto field = std::find_if(fields.begin(), fields.end(),
                                    [&](const FieldRef& known) { return known.number == number; });
    if (field == fields.end()) {
      Skip(type, 1);
    } else if (type == static_cast<tp::TType>(field->type)) {
      field->read(*this, field->value);
    } else {
      throw BadMessage(fmt::format("field {} has Thrift's type {}; send type {}", number,
                                   static_cast<int>(type), Raw(field->type)));
    }
  }
}

void Reader::Read(bool& value) { protocol_.readBool(value); }
void Reader::Read(double& value) { protocol_.readDouble(value); }
void Reader::Read(int16_t& value) { protocol_.readI16(value); }
void Reader::Read(int32_t& value) { protocol_.readI32(value); }
void Reader::Read(int64_t& value) { protocol_.readI64(value); }

void Reader::Read(std::string& value) {
  int32_t size = 0;
  Read(size);
  if (size < 0) throw BadMessage(fmt::format("a string claims {} bytes", size));
  ReadBytes(value, size);
}

void Reader::ReadBytes(std::string& value, size_t size) {
  constexpr size_t kPieceBytes = 16'384;
  Charge(size);
  value.clear();
  while (value.size() < size) {
    const size_t start = value.size();
    value.resize(std::min(size, start + kPieceBytes));
    protocol_.getTransport()->readAll(reinterpret_cast<uint8_t*>(&value[start]),
                                      value.size() - start);
  }
}

void Reader::Read(StringMap& value) {
  tp::TType key_type = tp::T_STOP;
  tp::TType value_type = tp::T_STOP;
  uint32_t size = 0;
  protocol_.readMapBegin(key_type, value_type, size);
  if (size > 0 && (key_type != tp::T_STRING || value_type != tp::T_STRING))
    throw BadMessage("a map holds other things than strings");
  Charge(size * sizeof(StringMap::value_type));
  for (std::string key; size > 0; --size) {
    Read(key);
    Read(value[key]);
  }
}

size_t Reader::BeginList(Type item, size_t item_bytes) {
  tp::TType type = tp::T_STOP;
  uint32_t size = 0;
  protocol_.readListBegin(type, size);
  if (size > 0 && type != static_cast<tp::TType>(item)) {
    throw BadMessage(fmt::format("a list's items have Thrift's type {}; send type {}",
                                 static_cast<int>(type), Raw(item)));
  }
  Charge(size * item_bytes);
  return size;
}

// libthrift's own function has no bound on a message's size.
void Reader::Skip(int type, int depth) {
  if (depth > limits::kNesting)
    throw BadMessage(fmt::format("a value has more than {} levels", limits::kNesting));
  Charge(sizeof(int64_t));
  std::string text;
  tp::TType first = tp::T_STOP;
  tp::TType second = tp::T_STOP;
  uint32_t size = 0;
  switch (type) {
    case tp::T_STRING:
      return Read(text);
    case tp::T_STRUCT:
      for (int16_t number = 0;; Skip(first, depth + 1)) {
        protocol_.readFieldBegin(text, first, number);
        if (first == tp::T_STOP) return;
      }
    case tp::T_MAP:
      for (protocol_.readMapBegin(first, second, size); size > 0; --size) {
        Skip(first, depth + 1);
        Skip(second, depth + 1);
      }
      return;
    case tp::T_SET:
    case tp::T_LIST:
      for (protocol_.readListBegin(first, size); size > 0; --size) Skip(first, depth + 1);
      return;
    case tp::T_BOOL:
    case tp::T_BYTE:
    case tp::T_DOUBLE:
    case tp::T_I16:
    case tp::T_I32:
    case tp::T_I64:
      protocol_.skip(static_cast<tp::TType>(type));
      return;
    default:
      throw BadMessage(fmt::format("Thrift has no type {}", type));
  }
}

void Writer::Send(const MessageHeader& header, Fields fields) {
  protocol_.writeMessageBegin(header.name, static_cast<tp::TMessageType>(header.kind),
                              header.sequence);
  WriteStruct(fields);
  protocol_.getTransport()->flush();
}

void Writer::BeginField(const FieldRef& field) {
  protocol_.writeFieldBegin("", static_cast<tp::TType>(field.type), field.number);
}

void Writer::BeginList(Type item, size_t size) {
  protocol_.writeListBegin(static_cast<tp::TType>(item), size);
}

void Writer::WriteStruct(Fields fields) {
  for (const FieldRef& field : fields) field.write(*this, field);
  protocol_.writeFieldStop();
}

void Writer::Write(bool& value) { protocol_.writeBool(value); }
void Writer::Write(double& value) { protocol_.writeDouble(value); }
void Writer::Write(int16_t& value) { protocol_.writeI16(value); }
void Writer::Write(int32_t& value) { protocol_.writeI32(value); }
void Writer::Write(int64_t& value) { protocol_.writeI64(value); }
void Writer::Write(std::string& value) { protocol_.writeBinary(value); }

void Writer::Write(StringMap& value) {
  protocol_.writeMapBegin(tp::T_STRING, tp::T_STRING, value.size());
  for (const auto& [key, text] : value) {
    protocol_.writeBinary(key);
    protocol_.writeBinary(text);
  }
}

}  // namespace interlock::thrift

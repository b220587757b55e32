// Thrift's values as C++ types, read and written through one of libthrift's protocols.
//
// The types are the schema: bool, int16_t, int32_t, int64_t, double, std::string, vectors, a map of
// strings, and structs with a method fields(). A field that is a std::optional may be absent.
// Nothing is generated, and only codec.cc includes libthrift's headers.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

namespace apache::thrift::protocol {
class TProtocol;
}  // namespace apache::thrift::protocol

namespace interlock::thrift {

// With Thrift's numbers.
enum class Type : uint8_t {
  kBool = 2,
  kDouble = 4,
  kI16 = 6,
  kI32 = 8,
  kI64 = 10,
  kString = 11,
  kStruct = 12,
  kMap = 13,
  kList = 15,
};
enum class MessageKind : uint8_t { kCall = 1, kReply = 2, kException = 3, kOneway = 4 };

struct MessageHeader {
  std::string name;
  MessageKind kind = MessageKind::kCall;
  int32_t sequence = 0;
};

// Thrown for a message that cannot be read. The stream is then out of step.
class BadMessage : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};
class HttpRequest : public BadMessage {
 public:
  HttpRequest() : BadMessage("it sent an HTTP request, and this port speaks Thrift") {}
};

class Reader;
class Writer;

// Refers to one field of a struct, or to one argument.
struct FieldRef {
  int16_t number;
  Type type;
  void* value;
  void (*read)(Reader& in, void* value);
  void (*write)(Writer& out, const FieldRef& field);  // With its header, unless it is absent.
};
using Fields = std::span<const FieldRef>;
using StringMap = std::map<std::string, std::string>;

template <typename T>
inline constexpr Type kTypeOf = Type::kStruct;
template <>
inline constexpr Type kTypeOf<bool> = Type::kBool;
template <>
inline constexpr Type kTypeOf<double> = Type::kDouble;
template <>
inline constexpr Type kTypeOf<int16_t> = Type::kI16;
template <>
inline constexpr Type kTypeOf<int32_t> = Type::kI32;
template <>
inline constexpr Type kTypeOf<int64_t> = Type::kI64;
template <>
inline constexpr Type kTypeOf<std::string> = Type::kString;
template <>
inline constexpr Type kTypeOf<StringMap> = Type::kMap;
template <typename T>
inline constexpr Type kTypeOf<std::vector<T>> = Type::kList;
template <typename T>
inline constexpr Type kTypeOf<std::optional<T>> = kTypeOf<T>;

// Reads one message. Memory grows only as bytes arrive, whatever lengths the message claims. The
// methods throw BadMessage, and libthrift's exceptions.
class Reader {
 public:
  explicit Reader(apache::thrift::protocol::TProtocol& protocol);

  MessageHeader ReadHeader();
  // Lets the message take so many bytes more than limits::kArgumentBytes.
  void Allow(size_t bytes) { most_ += bytes; }
  // Skips the fields that are not listed, and leaves those alone that the message lacks.
  void ReadStruct(Fields fields);

  void Read(bool& value);
  void Read(double& value);
  void Read(int16_t& value);
  void Read(int32_t& value);
  void Read(int64_t& value);
  void Read(std::string& value);
  void Read(StringMap& value);
  template <typename T>
  void Read(std::vector<T>& list) {
    list.clear();
    for (size_t left = BeginList(kTypeOf<T>, sizeof(T)); left > 0; --left)
      Read(list.emplace_back());
  }
  template <typename T>
  void Read(std::optional<T>& value) {
    Read(value.emplace());
  }
  template <typename T>
  void Read(T& value) {
    ReadStruct(value.fields());
  }

 private:
  void Charge(size_t bytes);
  size_t BeginList(Type item, size_t item_bytes);
  void ReadBytes(std::string& value, size_t size);
  void Skip(int type, int depth);

  apache::thrift::protocol::TProtocol& protocol_;
  size_t most_;
  size_t taken_ = 0;
};

// The methods throw libthrift's exceptions.
class Writer {
 public:
  explicit Writer(apache::thrift::protocol::TProtocol& protocol) : protocol_(protocol) {}

  // Writes a whole message, and flushes it.
  void Send(const MessageHeader& header, Fields fields);

  template <typename T>
  void WriteField(const FieldRef& field, T& value) {
    BeginField(field);
    Write(value);
  }
  template <typename T>
  void WriteField(const FieldRef& field, std::optional<T>& value) {
    if (value) WriteField(field, *value);
  }

 private:
  void BeginField(const FieldRef& field);
  void BeginList(Type item, size_t size);
  void WriteStruct(Fields fields);

  void Write(bool& value);
  void Write(double& value);
  void Write(int16_t& value);
  void Write(int32_t& value);
  void Write(int64_t& value);
  void Write(std::string& value);
  void Write(StringMap& value);
  template <typename T>
  void Write(std::vector<T>& list) {
    BeginList(kTypeOf<T>, list.size());
    for (T& item : list) Write(item);
  }
  template <typename T>
  void Write(T& value) {
    WriteStruct(value.fields());
  }

  apache::thrift::protocol::TProtocol& protocol_;
};

template <typename T>
FieldRef FieldOf(int number, T& value) {
  return {static_cast<int16_t>(number), kTypeOf<T>, &value,
          [](Reader& in, void* target) { in.Read(*static_cast<T*>(target)); },
          [](Writer& out, const FieldRef& field) {
            out.WriteField(field, *static_cast<T*>(field.value));
          }};
}

// Fields with the numbers 1, 2, 3 and so on.
template <typename... T>
std::array<FieldRef, sizeof...(T)> Numbered(T&... values) {
  [[maybe_unused]] int number = 0;
  return {FieldOf(++number, values)...};
}

}  // namespace interlock::thrift

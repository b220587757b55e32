// Types whose values the controller writes in another form than the data plane holds them.
//
// Intent and rows always have the controller's values. The built-in device turns them into numbers
// as it takes a row, and the front ends do so for packets, digests and cells. Any other device gets
// the values as they are.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

struct TranslatedType {
  Field field;        // Has the type's name, and the form of the controller's values.
  int bits = 0;       // In the data plane; 0 if no pipeline tells.
  bool here = false;  // The daemon translates it, and so refuses a value that has no number.
  bool is_port = false;
  bool automatic = true;  // The device picks a number for a string that has none.
  // A number, or a port's in decimal, stands for itself unless it is listed. A list that
  // renumbers such values ends that for all.
  bool keeps_numbers = true;
  // Types of one pool share their automatic numbers, since one's values are another's keys.
  std::string pool;

  // What the files and the interfaces list. A value that is a number has no leading zeros. A port
  // may have several names, and `values` has the one that is read back.
  std::map<Bytes, uint64_t, std::less<>> numbers;
  std::map<uint64_t, Bytes> values;
};

// The header that carries a PacketIn's or a PacketOut's metadata.
struct ControllerHeader {
  struct Part {
    Field field;   // Its id is 0 if the pipeline has it and the P4Info does not.
    int bits = 0;  // In the packet; 0 if no pipeline tells.
  };
  std::vector<Part> parts;
  // The pipeline leaves the header to the platform, as SAI's does with packet_in.
  bool absent = false;
};

struct Translation {
  std::map<std::string, TypePtr, std::less<>> types;
  TypePtr port_type;  // Of replicas and watch ports; null if those are the data plane's numbers.
  ControllerHeader packet_in;
  ControllerHeader packet_out;
  std::map<uint64_t, std::string> errors;  // The pipeline's numbers for the members of `error`.

  // Null unless the P4Info translates it.
  const TranslatedType* Find(std::string_view name) const;
};

// Whether the data plane holds the field's values in another form than the controller's.
inline bool IsRenumbered(const Field& field) {
  return field.is_string || (field.type && !field.type->numbers.empty());
}

// A number in decimal, with no sign and no leading zero.
std::optional<uint64_t> CanonicalDecimal(BytesView text);

// What the files and the interfaces decide, without the numbers that the device picks.
std::optional<uint64_t> FixedNumber(const TranslatedType& type, BytesView value);
std::optional<Bytes> FixedValue(const TranslatedType& type, uint64_t number);
// The other values that have the same number.
std::vector<Bytes> AliasesOf(const TranslatedType& type, BytesView value);

// Refuses a value that the built-in device could not hold faithfully.
Status CheckMapped(const TranslatedType& type, BytesView value);

// Of a device that picks numbers for strings while its rows use them.
class AutomaticNumbers {
 public:
  virtual ~AutomaticNumbers() = default;
  virtual std::optional<uint64_t> FindNumber(const TranslatedType& type, BytesView value) = 0;
  virtual std::optional<Bytes> FindValue(const TranslatedType& type, uint64_t number) = 0;
};

// Between a controller's value and the data plane's big-endian number. `device` may be null.
StatusOr<Bytes> ToDataPlane(const TranslatedType& type, BytesView value, AutomaticNumbers* device);
StatusOr<Bytes> ToController(const TranslatedType& type, BytesView number,
                             AutomaticNumbers* device);

}  // namespace interlock

// A value or a match that a search asks for, and the fields of entries that it finds.
//
// It belongs to no field, so it is read once and compared with fields of any width and kind.
#pragma once

#include <optional>
#include <string_view>

#include "model/program/packing.h"

namespace interlock::rest {

class SearchValue {
 public:
  // "V", "V/LENGTH", "V&&&MASK" or "LOW->HIGH", with numbers in any spelling; or else nothing.
  static std::optional<SearchValue> Of(std::string_view text);

  // Whether this is the field's one value, such as a parameter's.
  bool Equals(const Field& field, BytesView value) const;
  // Whether the match holds this value, or is the same as this match. A wildcard holds every value.
  bool Finds(const KeyField& field, const FieldMatch& match) const;
  // Whether a word with no field's name can mean this field. An address means a field of its
  // family, and a small number means no address.
  bool Suits(const Field& field) const;

  // It is one value, and not a prefix, a masked value or a range.
  bool single() const { return kind_ == MatchKind::kExact; }
  bool address() const { return format_ != Format::kNumber; }

 private:
  bool IsInside(const KeyField& field, const FieldMatch& match) const;
  bool HasMask(const Field& field, BytesView mask) const;

  MatchKind kind_ = MatchKind::kExact;
  Format format_ = Format::kNumber;  // How it was spelled.
  size_t spelled_bytes_ = 0;
  // Neither has leading zeros.
  Bytes value_;
  Bytes operand_;
  int prefix_length_ = 0;
};

}  // namespace interlock::rest

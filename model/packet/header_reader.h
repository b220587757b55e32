// Reads a pipeline's headers, unions and stacks, and finds them by the names that its parser uses.
#pragma once

#include <map>
#include <string>
#include <utility>
#include <vector>

#include "model/packet/format.h"

namespace interlock::packets {

// A header, a union, or a stack of either: for each element, its members.
struct HeaderGroup {
  std::vector<std::vector<size_t>> elements;
  std::vector<std::string> members;  // A union's names for them.
  std::optional<size_t> stack;
};

class HeaderReader {
 public:
  // Errors go to `json`. After one, lookups give an empty header.
  HeaderReader(JsonReader& json, const JsonValue& root, PacketFormat& format);

  // The kinds are the pipeline's: header, header_union, header_stack and header_union_stack.
  const HeaderGroup& Find(const std::string& kind, const JsonValue& name);
  size_t HeaderNamed(const JsonValue& name) { return Find("header", name).elements[0][0]; }
  size_t FieldOf(size_t header, const JsonValue& name);
  // The header's "length_exp", or null.
  const JsonValue* LengthOf(size_t header) const { return lengths_[header]; }

  // Counts parts against limits::kParserParts, and returns whether all is still well.
  bool Admit(const JsonValue& where, size_t parts);

 private:
  void AddHeader(const JsonValue& object, const JsonValue& type);
  void AddUnion(const JsonValue& object, const JsonValue* type);
  void AddStack(const JsonValue& object, const std::string& kind, std::string_view ids);
  void Define(const std::string& kind, const JsonValue& object, HeaderGroup group);
  const HeaderGroup& WithId(const std::string& kind, const JsonValue& id);

  JsonReader& json_;
  PacketFormat& format_;
  const HeaderGroup nothing_{{{0}}};
  std::map<std::pair<std::string, std::string>, HeaderGroup> named_;
  std::map<std::pair<std::string, std::string>, const HeaderGroup*> numbered_;
  std::vector<const JsonValue*> lengths_;
  size_t parts_ = 0;
};

}  // namespace interlock::packets

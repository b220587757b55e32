// Where a pipeline's headers, metadata, stacks and unions lie among the slots.
//
// A header is one run of slots: its validity, then its fields. A lookup that fails reports the
// error and gives something harmless, so no aggregate or element is ever empty.
#pragma once

#include <map>
#include <set>

#include "daemon/backend/software/pipeline/compile/assembler.h"

namespace interlock::pipeline {

struct HeaderField {
  std::string name;
  Number raw;  // Unsigned. In a HeaderType, its slot counts from the header's first.
  bool is_signed = false;
  bool saturating = false;
  bool varbit = false;
  std::optional<Slot> valid;  // Its header's validity; metadata has none.

  // bmv2 reads a signed field back as positive if it was given a number that only its unsigned form
  // holds, as a register or a parameter can. The word after such a field is 1 while that is so.
  bool may_read_unsigned() const { return is_signed && !saturating && !varbit; }
  uint32_t words() const { return raw.words() + (varbit || may_read_unsigned() ? 1 : 0); }
};

struct HeaderType {
  std::vector<HeaderField> fields;
  uint32_t words = 1;
  uint32_t fixed_bits = 0;
  const JsonValue* length = nullptr;  // P4-14's formula for the varbit's bits.
};

struct Header {
  std::string name;
  const HeaderType* type = nullptr;
  Slot slot = 0;
  bool metadata = false;
  std::vector<Slot> siblings;  // The other members of its union.

  HeaderField operator[](size_t position) const;
};

// One header, or a union's members.
using Element = std::vector<Header>;

// A header, a union, or a stack of either.
struct Aggregate {
  std::vector<Element> elements;
  std::vector<std::string> members;  // Of a union.
  std::optional<Slot> next;          // Of a stack.
};

class Headers {
 public:
  // Must be the first to allocate slots. It lays out the metadata alone, so that an architecture
  // can add to that.
  Headers(JsonReader& json, const JsonValue& root, Assembler& out);
  // Ends the metadata, and lays out the rest.
  void AddPacketHeaders(const JsonValue& root);
  // Whether a field at this slot has been looked up since ForgetUses().
  bool IsUsed(Slot slot) const { return used_.contains(slot); }
  void ForgetUses() { used_.clear(); }

  static bool IsKind(std::string_view operand_type);
  // `kind` is an operand's type, such as "header_stack".
  const Aggregate& Find(const std::string& kind, const JsonValue& name);
  const Header& FindHeader(const JsonValue& name) { return Find("header", name).elements[0][0]; }
  // From [header, field].
  HeaderField FindField(const JsonValue& pair);
  HeaderField FindField(const Header& header, const JsonValue& name);
  // A field that the file need not have, by its name or its alias.
  std::optional<HeaderField> FindIfDeclared(const JsonValue& root, const std::string& header,
                                            const std::string& name);
  // A union stack as a stack of one of its members.
  Aggregate StackOfMember(const JsonValue& stack, const JsonValue& member);

  // The slot that is 1 while a header's fields count.
  Slot Validity(const Header& header) { return header.metadata ? out_.Constant(1) : header.slot; }
  Place PlaceOf(const HeaderField& field);
  void AddToLayout(Layout& layout, const HeaderField& field);
  // Refuses a header that is not made of whole bytes.
  void AddToLayout(Layout& layout, const Header& header);
  // The header's place in Code::headers.
  uint32_t NameForTraces(const Header& header);
  // Refuses elements that cannot be copied slot for slot.
  bool ExpectAlike(const Element& a, const Element& b);

 private:
  void AddType(const JsonValue& object);
  void AddHeader(const JsonValue& object);
  void AddUnion(const JsonValue& object, const JsonValue& root);
  void AddStack(const JsonValue& object, const std::string& kind, std::string_view ids);
  Aggregate& Define(const std::string& kind, const JsonValue& object, Aggregate aggregate);
  Aggregate* WithId(const std::string& kind, const JsonValue& id);

  JsonReader& json_;
  Assembler& out_;
  HeaderType no_type_;
  Aggregate nothing_;
  std::map<std::string, HeaderType> types_;
  // By kind, and name or id.
  std::map<std::pair<std::string, std::string>, Aggregate> named_;
  std::map<std::pair<std::string, std::string>, Aggregate*> numbered_;
  std::set<Slot> used_;
  std::map<Slot, uint32_t> traced_;  // By a header's slot, its place in Code::headers.
};

}  // namespace interlock::pipeline

#include "daemon/backend/software/pipeline/compile/headers.h"

#include "daemon/backend/software/pipeline/code/bits.h"
#include "model/base/limits.h"

namespace interlock::pipeline {

HeaderField Header::operator[](size_t position) const {
  HeaderField field = type->fields[position];
  field.raw.slot += slot;
  if (!metadata) field.valid = slot;
  return field;
}

Headers::Headers(JsonReader& json, const JsonValue& root, Assembler& out)
    : json_(json), out_(out), nothing_{{{{"", &no_type_}}}, {""}, 0} {
  for (const JsonValue& type : json_.Items(root, "header_types")) AddType(type);
  for (const JsonValue& header : json_.Items(root, "headers")) {
    if (json_.Flag(header, "metadata")) AddHeader(header);
  }
}

void Headers::AddPacketHeaders(const JsonValue& root) {
  out_.code().metadata_end = out_.Allocate(0);
  for (const JsonValue& header : json_.Items(root, "headers")) {
    if (!json_.Flag(header, "metadata")) AddHeader(header);
  }
  for (const JsonValue& object : json_.Items(root, "header_unions")) AddUnion(object, root);
  for (const JsonValue& object : json_.Items(root, "header_stacks")) {
    AddStack(object, "header", "header_ids");
  }
  for (const JsonValue& object : json_.Items(root, "header_union_stacks")) {
    AddStack(object, "header_union", "header_union_ids");
  }
  out_.code().packet_end = out_.Allocate(0);
}

void Headers::AddType(const JsonValue& object) {
  constexpr uint32_t kMostBits = 8 * limits::kPacketBytes;
  HeaderType type = {.length = object.Find("length_exp")};
  const auto items = json_.Items(object, "fields");
  const auto flag = [](const JsonValue& item, size_t i) {
    return i < item.children.size() &&
           (item.children[i].text == "true" || item.children[i].text == "1");
  };
  int varbits = 0;
  for (const JsonValue& item : items) {
    HeaderField& field = type.fields.emplace_back();
    field = {json_.String(json_.Item(item, 0)),
             {},
             flag(item, 2),
             flag(item, 3),
             json_.Item(item, 1).text == "*"};
    if (field.varbit) {
      ++varbits;
      continue;
    }
    field.raw.bits = json_.Integer(json_.Item(item, 1), 0, limits::kFieldBits);
    type.fixed_bits = std::min(type.fixed_bits + field.raw.bits, kMostBits + 1);
  }
  if (varbits > 1 || type.fixed_bits > kMostBits) {
    return json_.Fail(
        object, Invalid("the header has two varbits, or is longer than any packet; split it"));
  }
  for (HeaderField& field : type.fields) {
    if (field.varbit) {
      const JsonValue* most = object.Find("max_length");
      const int64_t least = (type.fixed_bits + 7) / 8;
      const int64_t bytes = most == nullptr ? 0 : json_.Integer(*most, 0, limits::kPacketBytes);
      // P4-14 may leave the length open.
      field.raw.bits =
          bytes < least || bytes == 0 ? limits::kFieldBits : 8 * bytes - type.fixed_bits;
    }
    field.raw.slot = type.words;
    type.words += field.words();
  }
  types_.emplace(json_.String(json_.Member(object, "name")), std::move(type));
}

Aggregate& Headers::Define(const std::string& kind, const JsonValue& object, Aggregate aggregate) {
  const std::string name = json_.String(json_.Member(object, "name"));
  if (aggregate.elements.empty() || aggregate.elements[0].empty()) {
    json_.Fail(object, Invalid("the {} {} is empty; give it a member", kind, name));
    aggregate = nothing_;
  }
  const auto [place, added] = named_.emplace(std::pair(kind, name), std::move(aggregate));
  if (!added) json_.Fail(object, Invalid("a second {} has the name {}; rename one", kind, name));
  if (const JsonValue* id = object.Find("id")) numbered_[{kind, id->text}] = &place->second;
  return place->second;
}

Aggregate* Headers::WithId(const std::string& kind, const JsonValue& id) {
  if (const auto found = numbered_.find({kind, id.text}); found != numbered_.end())
    return found->second;
  json_.Fail(id, Invalid("the file has no {} with the id {}; generate it again", kind, id.text));
  return &nothing_;
}

void Headers::AddHeader(const JsonValue& object) {
  const JsonValue& type_name = json_.Member(object, "header_type");
  const auto type = types_.find(json_.String(type_name));
  if (type == types_.end()) {
    return json_.Fail(type_name,
                      Invalid("the file has no header type {}; generate it again", type_name.text));
  }
  const Header header = {json_.Member(object, "name").text, &type->second,
                         out_.Allocate(type->second.words), json_.Flag(object, "metadata")};
  if (!header.metadata)
    out_.code().header_fields.emplace_back(header.slot + 1, header.slot + header.type->words);
  Define("header", object, {{{header}}});
}

void Headers::AddUnion(const JsonValue& object, const JsonValue& root) {
  Aggregate result = {{{}}};
  const auto ids = json_.Items(object, "header_ids");
  for (const JsonValue& id : ids) {
    if (!out_.ok()) return;
    Header& member = WithId("header", id)->elements[0][0];
    for (const JsonValue& other : ids) {
      if (&other != &id) member.siblings.push_back(WithId("header", other)->elements[0][0].slot);
    }
    result.elements[0].push_back(member);
  }
  for (const JsonValue& type : json_.Items(root, "header_union_types")) {
    if (json_.Member(type, "name").text != json_.Member(object, "union_type").text) continue;
    for (const JsonValue& member : json_.Items(type, "headers")) {
      result.members.push_back(json_.Item(member, 0).text);
    }
  }
  result.members.resize(ids.size());
  Define("header_union", object, std::move(result));
}

void Headers::AddStack(const JsonValue& object, const std::string& kind, std::string_view ids) {
  Aggregate result = {.next = out_.Allocate(1)};
  out_.Enter(object);
  for (const JsonValue& id : json_.Items(object, ids)) {
    const Aggregate& element = *WithId(kind, id);
    if (!result.elements.empty() && !ExpectAlike(result.elements[0], element.elements[0])) return;
    result.elements.push_back(element.elements[0]);
    result.members = element.members;
  }
  Define(kind + "_stack", object, std::move(result));
}

std::optional<HeaderField> Headers::FindIfDeclared(const JsonValue& root, const std::string& header,
                                                   const std::string& name) {
  for (const JsonValue& alias : json_.Items(root, "field_aliases")) {
    if (json_.Item(alias, 0).text == fmt::format("{}.{}", header, name))
      return FindField(json_.Item(alias, 1));
  }
  const auto found = named_.find({"header", header});
  if (found == named_.end()) return std::nullopt;
  const Header& holder = found->second.elements[0][0];
  for (size_t i = 0; i < holder.type->fields.size(); ++i) {
    if (holder.type->fields[i].name == name) return holder[i];
  }
  return std::nullopt;
}

bool Headers::IsKind(std::string_view operand_type) {
  return operand_type == "header" || operand_type == "header_stack" ||
         operand_type == "header_union" || operand_type == "header_union_stack";
}

const Aggregate& Headers::Find(const std::string& kind, const JsonValue& name) {
  const auto found = named_.find({kind, json_.String(name)});
  if (found != named_.end()) return found->second;
  json_.Fail(name, Invalid("the file has no {} {}; generate it again", kind, name.text));
  return nothing_;
}

HeaderField Headers::FindField(const JsonValue& pair) {
  return FindField(FindHeader(json_.Item(pair, 0)), json_.Item(pair, 1));
}

HeaderField Headers::FindField(const Header& header, const JsonValue& name) {
  if (name.text == "$valid$") return {name.text, {header.slot, 1}};
  for (size_t i = 0; i < header.type->fields.size(); ++i) {
    if (header.type->fields[i].name != name.text) continue;
    used_.insert(header[i].raw.slot);
    return header[i];
  }
  json_.Fail(name,
             Invalid("the file has no field {}.{}; generate it again", header.name, name.text));
  return {};
}

Aggregate Headers::StackOfMember(const JsonValue& stack, const JsonValue& member) {
  Aggregate result = Find("header_union_stack", stack);
  const auto found = std::find(result.members.begin(), result.members.end(), member.text);
  if (found == result.members.end()) {
    json_.Fail(member,
               Invalid("{} has no member {}; generate the file again", stack.text, member.text));
    return nothing_;
  }
  for (Element& element : result.elements) element = {element[found - result.members.begin()]};
  return result;
}

Place Headers::PlaceOf(const HeaderField& field) {
  if (field.varbit || field.raw.words() > 1) {
    out_.Fail(
        Unimplemented("{} has more than 64 bits, which is not supported; narrow it", field.name));
  }
  return {field.raw.slot, LowMask(field.raw.bits)};
}

void Headers::AddToLayout(Layout& layout, const HeaderField& field) {
  if (field.raw.bits == 0 || !out_.ok()) return;
  layout.most_bits += field.raw.bits;
  if (layout.most_bits > 8 * 16 * limits::kPacketBytes) {
    return out_.Fail(Unimplemented("the fields here are far longer than any packet; list fewer"));
  }
  const Slot valid = field.valid ? *field.valid : out_.Constant(1);
  if (layout.segments.empty() || layout.segments.back().valid != valid ||
      layout.segments.back().varbit) {
    layout.segments.push_back({valid});
  }
  Segment& segment = layout.segments.back();
  if (field.varbit) {
    segment.varbit = field.raw;
    return;
  }
  for (uint32_t i = field.raw.words(); i-- > 0;) {
    segment.pieces.push_back({field.raw.slot + i, BitsInWord(field.raw.bits, i)});
  }
}

void Headers::AddToLayout(Layout& layout, const Header& header) {
  if (header.type->fixed_bits % 8 != 0) {
    out_.Fail(Unimplemented("header {} has {} bits, which is not supported; pad it to whole bytes",
                            header.name, header.type->fixed_bits));
  }
  layout.segments.push_back({Validity(header)});
  for (size_t i = 0; i < header.type->fields.size(); ++i) AddToLayout(layout, header[i]);
}

uint32_t Headers::NameForTraces(const Header& header) {
  const auto [place, added] = traced_.try_emplace(header.slot, out_.code().headers.size());
  if (!added) return place->second;
  NamedHeader named = {header.name, Validity(header)};
  for (size_t i = 0; i < header.type->fields.size(); ++i) {
    const HeaderField field = header[i];
    if (field.raw.bits != 0) named.fields.push_back({field.name, field.raw, field.varbit});
  }
  return Append(out_.code().headers, std::move(named));
}

bool Headers::ExpectAlike(const Element& a, const Element& b) {
  const auto same_field = [](const HeaderField& x, const HeaderField& y) {
    return x.raw.bits == y.raw.bits && x.varbit == y.varbit;
  };
  const auto same_type = [&](const Header& x, const Header& y) {
    return std::ranges::equal(x.type->fields, y.type->fields, same_field);
  };
  if (std::ranges::equal(a, b, same_type)) return true;
  out_.Fail(Invalid("{} and {} differ in type; generate the file again", a[0].name, b[0].name));
  return false;
}

}  // namespace interlock::pipeline

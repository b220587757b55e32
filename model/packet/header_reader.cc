#include "model/packet/header_reader.h"

#include <algorithm>
#include <set>

#include <absl/strings/ascii.h>

#include "model/packet/limits.h"

namespace interlock::packets {
namespace {

bool Mentions(const std::string& name, std::initializer_list<std::string_view> words) {
  const std::string lower = absl::AsciiStrToLower(name);
  return std::ranges::any_of(words, [&](auto word) { return lower.find(word) != lower.npos; });
}

// Programs split flags in their own ways, so only the borders that all of them have are asked for.
Shape ShapeOf(const HeaderLayout& header, std::span<const FieldLayout> fields) {
  std::set<size_t> borders = {header.fixed_bits};
  for (const FieldLayout& field : fields) borders.insert(field.offset);
  const auto has = [&](std::initializer_list<size_t> wanted) {
    return std::ranges::all_of(wanted, [&](size_t border) { return borders.contains(border); });
  };
  const size_t bits = header.fixed_bits;
  if (bits >= 96 && bits <= 112 && fields[0].field.bits == 48 && fields[1].field.bits == 48) {
    return Shape::kEthernet;
  }
  if (bits == 112 && Mentions(header.name, {"ether"})) return Shape::kEthernet;
  if (bits == 160 && has({8, 16, 32, 64, 72, 80, 96, 128})) return Shape::kIpv4;
  if (bits == 160 && has({16, 32, 64, 96, 112, 128, 144})) return Shape::kTcp;
  if (bits == 320 && has({32, 48, 56, 64, 192})) return Shape::kIpv6;
  if (bits == 224 && has({16, 32, 40, 48, 64, 112, 144, 192})) return Shape::kArp;
  if (bits == 32 && has({20, 23, 24})) return Shape::kMpls;
  return bits == 64 && fields.size() == 4 && has({16, 32, 48}) ? Shape::kUdp : Shape::kOther;
}

Format FormatOf(const FieldLayout& layout, Shape shape) {
  const std::string name = layout.field.name.substr(layout.field.name.rfind('.'));
  const bool standard = shape == Shape::kEthernet || shape == Shape::kArp ||
                        shape == Shape::kIpv6 || (shape == Shape::kIpv4 && layout.offset >= 96);
  if (layout.field.varbit) return Format::kNumber;
  if (layout.field.bits == 48 && (standard || Mentions(name, {"mac", "addr", "src", "dst"}))) {
    return Format::kMac;
  }
  if (layout.field.bits == 128 &&
      (standard || Mentions(name, {"ip", "addr", "src", "dst", "sid", "segment"}))) {
    return Format::kIpv6;
  }
  const bool address = (standard && layout.offset > 0) || Mentions(name, {"addr", "ipv4", "_ip"});
  return layout.field.bits == 32 && address ? Format::kIpv4 : Format::kNumber;
}

std::map<std::string, const JsonValue*> ItemsByName(JsonReader& json, const JsonValue& root,
                                                    std::string_view section) {
  std::map<std::string, const JsonValue*> items;
  for (const JsonValue& item : json.Items(root, section)) {
    items.emplace(json.Member(item, "name").text, &item);
  }
  return items;
}

}  // namespace

HeaderReader::HeaderReader(JsonReader& json, const JsonValue& root, PacketFormat& format)
    : json_(json), format_(format), lengths_{nullptr} {
  format_.headers.push_back({.metadata = true});
  format_.fields.emplace_back();
  auto types = ItemsByName(json, root, "header_types");
  for (const JsonValue& header : json.Items(root, "headers")) {
    const JsonValue& name = json.Member(header, "header_type");
    if (const JsonValue* type = types[name.text]) {
      AddHeader(header, *type);
    } else {
      json.Fail(name, Invalid("the file has no header type {}; generate it again", name.text));
    }
  }
  types = ItemsByName(json, root, "header_union_types");
  for (const JsonValue& object : json.Items(root, "header_unions")) {
    AddUnion(object, types[json.Member(object, "union_type").text]);
  }
  for (const JsonValue& object : json.Items(root, "header_stacks")) {
    AddStack(object, "header", "header_ids");
  }
  for (const JsonValue& object : json.Items(root, "header_union_stacks")) {
    AddStack(object, "header_union", "header_union_ids");
  }
}

bool HeaderReader::Admit(const JsonValue& where, size_t parts) {
  parts_ += parts;
  if (parts_ > limits::kParserParts && json_.status().ok()) {
    json_.Fail(where, Exhausted("the headers and the parser have more than {} parts",
                                limits::kParserParts));
  }
  return json_.status().ok();
}

void HeaderReader::AddHeader(const JsonValue& object, const JsonValue& type) {
  HeaderLayout header{.name = json_.String(json_.Member(object, "name")),
                      .metadata = json_.Flag(object, "metadata"),
                      .first_field = format_.fields.size()};
  const size_t position = format_.headers.size();
  for (const JsonValue& item : json_.Items(type, "fields")) {
    const std::string& name = json_.Item(item, 0).text;
    if (!Admit(object, 1 + (header.name.size() + name.size()) / 64)) break;
    FieldLayout layout{.header = position, .offset = header.fixed_bits};
    layout.field.name = header.name + "." + name;
    layout.after_varbit = header.varbit.has_value();
    layout.is_signed = item.children.size() > 2 &&
                       (item.children[2].text == "true" || item.children[2].text == "1");
    layout.field.varbit = json_.Item(item, 1).text == "*";
    if (layout.field.varbit) {
      header.varbit = format_.fields.size();
    } else {
      layout.field.bits =
          static_cast<int>(json_.Integer(json_.Item(item, 1), 0, limits::kFieldBits));
    }
    header.fixed_bits += layout.field.bits;
    format_.field_names.emplace(layout.field.name, format_.fields.size());
    format_.fields.push_back(std::move(layout));
  }
  if (header.varbit) {
    const JsonValue* most = type.Find("max_length");
    const size_t bits = most == nullptr ? 0 : 8 * json_.Integer(*most, 0, limits::kPacketBytes);
    format_.fields[*header.varbit].field.bits = bits == 0 || bits < header.fixed_bits
                                                    ? limits::kFieldBits
                                                    : static_cast<int>(bits - header.fixed_bits);
  }
  const std::span<FieldLayout> fields = std::span(format_.fields).subspan(header.first_field);
  header.shape = ShapeOf(header, fields);
  for (FieldLayout& layout : fields) layout.field.format = FormatOf(layout, header.shape);
  header.validity = format_.fields.size();
  format_.fields.push_back({.field = {{.bits = 1}}, .header = position});
  format_.headers.push_back(std::move(header));
  lengths_.push_back(type.Find("length_exp"));
  Define("header", object, {{{position}}});
}

void HeaderReader::AddUnion(const JsonValue& object, const JsonValue* type) {
  std::vector<size_t> members;
  for (const JsonValue& id : json_.Items(object, "header_ids")) {
    members.push_back(WithId("header", id).elements[0][0]);
  }
  if (!Admit(object, members.size() * members.size())) return;
  for (const size_t member : members) {
    std::erase(format_.headers[member].siblings = members, member);
  }
  HeaderGroup group{{members}};
  if (type != nullptr) {
    for (const JsonValue& member : json_.Items(*type, "headers")) {
      if (Admit(object, 1)) group.members.push_back(json_.Item(member, 0).text);
    }
  }
  Define("header_union", object, std::move(group));
}

void HeaderReader::AddStack(const JsonValue& object, const std::string& kind,
                            std::string_view ids) {
  HeaderGroup group{.stack = format_.stacks++};
  for (const JsonValue& id : json_.Items(object, ids)) {
    const HeaderGroup& element = WithId(kind, id);
    if (!Admit(object, element.elements[0].size() + element.members.size())) return;
    for (const size_t member : element.elements[0]) {
      format_.headers[member].stack = group.stack;
      format_.headers[member].index = group.elements.size();
    }
    group.elements.push_back(element.elements[0]);
    group.members = element.members;
  }
  Define(kind + "_stack", object, std::move(group));
}

void HeaderReader::Define(const std::string& kind, const JsonValue& object, HeaderGroup group) {
  if (group.elements.empty() || group.elements[0].empty()) return;
  const auto place =
      named_.emplace(std::pair(kind, json_.Member(object, "name").text), group).first;
  if (const JsonValue* id = object.Find("id")) numbered_[{kind, id->text}] = &place->second;
}

const HeaderGroup& HeaderReader::WithId(const std::string& kind, const JsonValue& id) {
  if (const auto found = numbered_.find({kind, id.text}); found != numbered_.end()) {
    return *found->second;
  }
  json_.Fail(id, Invalid("the file has no {} with the id {}; generate it again", kind, id.text));
  return nothing_;
}

const HeaderGroup& HeaderReader::Find(const std::string& kind, const JsonValue& name) {
  const auto found = named_.find({kind, name.text});
  if (found == named_.end()) {
    json_.Fail(name, Invalid("the file has no {} {}; generate it again", kind, name.text));
    return nothing_;
  }
  const auto& elements = found->second.elements;
  return Admit(name, elements.size() * elements[0].size()) ? found->second : nothing_;
}

size_t HeaderReader::FieldOf(size_t header, const JsonValue& name) {
  if (name.text == "$valid$") return format_.headers[header].validity;
  const std::string full = format_.headers[header].name + "." + name.text;
  const auto found = format_.field_names.find(full);
  if (found != format_.field_names.end()) return found->second;
  json_.Fail(name, Invalid("the file has no field {}; generate it again", full));
  return 0;
}

}  // namespace interlock::packets

#include "api/gnmi/notifications.h"

#include <algorithm>

#include "api/codec/json/writer.h"

namespace interlock::gnmi {
namespace {

using LeafSpan = std::span<const Leaf* const>;

wire::TypedValue& AddUpdate(const Leaf& leaf, size_t depth, std::string_view interface,
                            wire::Notification& out) {
  wire::Update& update = *out.add_update();
  wire::Path& path = *update.mutable_path();
  for (size_t i = 0; i < depth; ++i) {
    wire::PathElem& element = *path.add_elem();
    element.set_name(std::string(leaf.path[i]));
    if (i + 1 != kInterfaceDepth) continue;
    wire::PathElem::Key& key = *element.add_key();
    key.set_name("name");
    key.set_value(std::string(interface));
  }
  return *update.mutable_val();
}

// Writes nodes as JSON, in its plain form or that of RFC 7951.
class TreeWriter {
 public:
  explicit TreeWriter(wire::Encoding encoding) : ietf_(encoding != wire::JSON) {}

  void WriteValue(const Value& value) {
    if (const auto* flag = std::get_if<bool>(&value)) {
      out_.Bool(*flag);
    } else if (const auto* text = std::get_if<std::string>(&value)) {
      out_.String(*text);
    } else if (const auto* narrow = std::get_if<uint32_t>(&value)) {
      out_.Number(*narrow);
    } else if (ietf_) {
      out_.String(std::to_string(std::get<uint64_t>(value)));
    } else {
      out_.Number(std::get<uint64_t>(value));
    }
  }

  // In JSON_IETF a node stands under its own name, which is where PINS looks for it.
  void WriteNode(std::span<const Interface> interfaces, const Node& node) {
    if (!ietf_ || node.depth == 0) return WriteContent(interfaces, node.leaves, node.depth);
    out_.BeginObject();
    WriteMember(interfaces, node.leaves, node.depth, /*outermost=*/true);
    out_.EndObject();
  }

  void MoveTo(wire::TypedValue& value) {
    *(ietf_ ? value.mutable_json_ietf_val() : value.mutable_json_val()) = out_.Take();
  }

 private:
  // The leaves share the first `depth` elements of their paths.
  void WriteMember(std::span<const Interface> interfaces, LeafSpan leaves, size_t depth,
                   bool outermost) {
    const Leaf& first = *leaves[0];
    const bool is_leaf = depth == first.path.size();
    if (is_leaf && first.read(interfaces[0]) == Value()) return;
    const std::string_view module = is_leaf ? first.module : kModels[0].name;
    const bool qualified = ietf_ && (outermost || module != kModels[0].name);
    const std::string_view name = first.path[depth - 1];
    out_.Key(qualified ? fmt::format("{}:{}", module, name) : std::string(name));
    if (depth != kInterfaceDepth) return WriteContent(interfaces, leaves, depth);
    out_.BeginArray();
    for (const Interface& each : interfaces) WriteContent({&each, 1}, leaves, depth);
    out_.EndArray();
  }

  void WriteContent(std::span<const Interface> interfaces, LeafSpan leaves, size_t depth) {
    if (depth == leaves[0]->path.size()) return WriteValue(leaves[0]->read(interfaces[0]));
    out_.BeginObject();
    while (!leaves.empty()) {
      const auto end = std::ranges::find_if(
          leaves, [&](const Leaf* leaf) { return leaf->path[depth] != leaves[0]->path[depth]; });
      const auto count = static_cast<size_t>(end - leaves.begin());
      WriteMember(interfaces, leaves.first(count), depth + 1, depth == 0);
      leaves = leaves.subspan(count);
    }
    out_.EndObject();
  }

  const bool ietf_;
  json::Writer out_;
};

}  // namespace

void BeginNotification(const Reading& reading, const wire::Path& prefix, wire::Notification& out) {
  out.set_timestamp(reading.time_ns);
  if (!prefix.target().empty()) out.mutable_prefix()->set_target(prefix.target());
  if (!prefix.origin().empty()) out.mutable_prefix()->set_origin(prefix.origin());
}

void AddLeaf(const Interface& interface, const Leaf& leaf, wire::Encoding encoding,
             wire::Notification& out) {
  const Value value = leaf.read(interface);
  if (value == Value()) return;
  wire::TypedValue& typed = AddUpdate(leaf, leaf.path.size(), interface.status.interface, out);
  if (encoding == wire::JSON_IETF) {
    TreeWriter writer(encoding);
    writer.WriteValue(value);
    writer.MoveTo(typed);
  } else if (const auto* flag = std::get_if<bool>(&value)) {
    typed.set_bool_val(*flag);
  } else if (const auto* text = std::get_if<std::string>(&value)) {
    typed.set_string_val(*text);
  } else if (const auto* narrow = std::get_if<uint32_t>(&value)) {
    typed.set_uint_val(*narrow);
  } else {
    typed.set_uint_val(std::get<uint64_t>(value));
  }
}

void AddTree(std::span<const Interface> interfaces, const Node& node, wire::Encoding encoding,
             wire::Notification& out) {
  const Leaf& first = *node.leaves[0];
  const auto add = [&](std::span<const Interface> some, std::string_view name) {
    TreeWriter writer(encoding);
    writer.WriteNode(some, node);
    writer.MoveTo(AddUpdate(first, node.depth, name, out));
  };
  if (node.depth < kInterfaceDepth) return add(interfaces, "");
  for (const Interface& each : interfaces) {
    if (node.depth < first.path.size() || first.read(each) != Value())
      add({&each, 1}, each.status.interface);
  }
}

}  // namespace interlock::gnmi

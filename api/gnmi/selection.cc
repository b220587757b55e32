#include "api/gnmi/selection.h"

#include <algorithm>

namespace interlock::gnmi {
namespace {

// Room for a path to each of 8 leaves of 512 ports.
constexpr size_t kMostPaths = 4096;
// All the leaves of 1,024 ports. Their answer stays below the 4 MB that a client takes by default.
constexpr size_t kMostValues = 25'600;
// What a value takes as an update with its path, and again as bytes.
constexpr size_t kValueCost = 1500;
// No leaf is deeper than 5, and a ... may stand on each side of every element.
constexpr int kMostElements = 11;
constexpr size_t kTargetBytes = 256;
// Linux allows 15. Each path of a request keeps a copy of the name that its prefix has.
constexpr size_t kInterfaceNameBytes = 256;

using Pattern = std::span<const std::string_view>;

// The fewest leading elements of `path` that the pattern matches.
std::optional<size_t> MatchedDepth(Pattern pattern, Pattern path, size_t depth = 0) {
  if (pattern.empty()) return depth;
  if (pattern[0] == "...") {
    for (; depth <= path.size(); ++depth) {
      if (const auto matched = MatchedDepth(pattern.subspan(1), path, depth)) return matched;
    }
    return std::nullopt;
  }
  if (depth == path.size() || (pattern[0] != "*" && pattern[0] != path[depth])) return std::nullopt;
  return MatchedDepth(pattern.subspan(1), path, depth + 1);
}

bool IsModel(std::string_view name) {
  return std::ranges::find(kModels, name, &Model::name) != std::end(kModels);
}

Status AddElements(const wire::Path& path, std::vector<std::string_view>& pattern,
                   Selection& selection) {
  if (!path.origin().empty() && path.origin() != "openconfig" && !IsModel(path.origin()))
    return Unimplemented("the origin \"{:.60}\" is not supported; use openconfig", path.origin());
  // Each notification repeats it.
  if (path.target().size() > kTargetBytes)
    return Invalid("the target has {} bytes; use at most {}", path.target().size(), kTargetBytes);
  if (path.elem().empty() && !path.element().empty())
    return Unimplemented("the deprecated Path.element is not supported; use Path.elem");
  for (const wire::PathElem& element : path.elem()) {
    std::string_view name = element.name();
    if (const size_t colon = name.find(':');
        colon != std::string_view::npos && IsModel(name.substr(0, colon)))
      name.remove_prefix(colon + 1);
    if (name != "..." || pattern.empty() || pattern.back() != name) pattern.push_back(name);
    if (element.key_size() > 1)
      return Invalid("an element has {} keys; give only an interface's name", element.key_size());
    for (const wire::PathElem::Key& key : element.key()) {
      if (name != "interface" || key.name() != "name")
        return Invalid("the only key is the name of an interface; remove \"{:.60}\"", key.name());
      if (const size_t bytes = key.value().size(); bytes > kInterfaceNameBytes)
        return Invalid("the name has {} bytes; use at most {}", bytes, kInterfaceNameBytes);
      // ONOS writes the wildcard for many levels here.
      if (key.value() != "*" && key.value() != "...") selection.interface = key.value();
    }
  }
  return OkStatus();
}

StatusOr<Selection> SelectNodes(const wire::Path& prefix, const wire::Path& path) {
  if (prefix.elem_size() + path.elem_size() > kMostElements)
    return Invalid("the path is too long; use at most {} elements", kMostElements);
  Selection selection;
  std::vector<std::string_view> pattern;
  IL_RETURN_IF_ERROR(AddElements(prefix, pattern, selection));
  IL_RETURN_IF_ERROR(AddElements(path, pattern, selection));
  std::vector<Node>& nodes = selection.nodes;
  for (const Leaf& leaf : Leaves()) {
    const std::optional<size_t> depth = MatchedDepth(pattern, leaf.path);
    if (!depth) continue;
    if (nodes.empty() || nodes.back().depth != *depth ||
        !std::ranges::equal(Pattern(leaf.path).first(*depth),
                            Pattern(nodes.back().leaves[0]->path).first(*depth)))
      nodes.push_back({*depth});
    nodes.back().leaves.push_back(&leaf);
  }
  // Not UNIMPLEMENTED, which ONOS and finsy would take to mean that there is no gNMI at all.
  if (nodes.empty())
    return Invalid("the daemon has no such node; get /interfaces to see those that it has");
  return selection;
}

}  // namespace

std::span<const Interface> Selection::InterfacesIn(const Reading& reading) const {
  if (!interface) return reading.interfaces;
  const auto found = reading.positions.find(*interface);
  if (found == reading.positions.end()) return {};
  return {&reading.interfaces[found->second], 1};
}

size_t Selection::CountValues(const Reading& reading) const {
  size_t leaves = 0;
  for (const Node& node : nodes) leaves += node.leaves.size();
  return leaves * InterfacesIn(reading).size();
}

StatusOr<Selection> Select(const wire::Path& prefix, const wire::Path& path) {
  StatusOr<Selection> selection = SelectNodes(prefix, path);
  if (!selection.ok()) return At(SpellPath(prefix, path), selection.status());
  return selection;
}

std::string SpellPath(const wire::Path& prefix, const wire::Path& path) {
  constexpr size_t kLongest = 200;
  std::string text;
  for (const wire::Path* part : {&prefix, &path}) {
    for (const wire::PathElem& element : part->elem()) {
      if (text.size() > kLongest) return text;
      text += fmt::format("/{:.60}", element.name());
      if (!element.key().empty())
        text += fmt::format("[{:.60}={:.60}]", element.key(0).name(), element.key(0).value());
    }
  }
  return text.empty() ? "/" : text;
}

Status CheckExtensions(int count) {
  return count == 0 ? OkStatus() : Unimplemented("gNMI's extensions are not supported; send none");
}

Status CheckForm(wire::Encoding encoding,
                 const google::protobuf::RepeatedPtrField<wire::ModelData>& models) {
  if (encoding != wire::JSON && encoding != wire::JSON_IETF && encoding != wire::PROTO) {
    return Unimplemented("the encoding {} is not supported; use PROTO, JSON or JSON_IETF",
                         wire::Encoding_IsValid(encoding) ? wire::Encoding_Name(encoding)
                                                          : std::to_string(encoding));
  }
  for (const wire::ModelData& model : models) {
    if (!IsModel(model.name()))
      return Unimplemented("the model \"{:.60}\" is not supported; see Capabilities", model.name());
  }
  return OkStatus();
}

Status CheckPathCount(size_t paths) {
  if (paths <= kMostPaths) return OkStatus();
  return Exhausted("the request has {} paths; use at most {}, or wildcards", paths, kMostPaths);
}

Status HoldValues(size_t values, Allotment& allotment) {
  if (values <= kMostValues) return allotment.HoldMore(values * kValueCost);
  return Exhausted("the paths select {} values; ask for at most {} at a time", values, kMostValues);
}

}  // namespace interlock::gnmi

#include "api/gnmi/calls.h"

#include <algorithm>

#include "api/gnmi/notifications.h"
#include "model/text/json_document.h"

namespace interlock::gnmi {
namespace {

constexpr char kGnmiVersion[] = "0.10.0";
// Far more than any spelling of a boolean takes.
constexpr size_t kJsonValueBytes = 1024;

bool HasType(const Leaf& leaf, wire::GetRequest::DataType type) {
  if (type == wire::GetRequest::ALL || leaf.kind == Leaf::Kind::kKey) return true;
  if (leaf.kind == Leaf::Kind::kConfig) return type == wire::GetRequest::CONFIG;
  if (leaf.kind == Leaf::Kind::kAppliedConfig) return type == wire::GetRequest::STATE;
  return type != wire::GetRequest::CONFIG;
}

StatusOr<Selection> SelectForGet(const wire::GetRequest& request, const wire::Path& path,
                                 const Reading& reading) {
  IL_ASSIGN_OR_RETURN(Selection selection, Select(request.prefix(), path));
  if (selection.interface && selection.InterfacesIn(reading).empty())
    return NoSuchInterface(*selection.interface);
  for (Node& node : selection.nodes)
    std::erase_if(node.leaves, [&](const Leaf* leaf) { return !HasType(*leaf, request.type()); });
  std::erase_if(selection.nodes, [](const Node& node) { return node.leaves.empty(); });
  if (!selection.nodes.empty()) return selection;
  return NotFound("{} has no data of the type {}; use the type ALL",
                  SpellPath(request.prefix(), path),
                  wire::GetRequest::DataType_Name(request.type()));
}

void AddSelected(const Reading& reading, const Selection& selection, wire::Encoding encoding,
                 wire::Notification& out) {
  const std::span<const Interface> interfaces = selection.InterfacesIn(reading);
  for (const Node& node : selection.nodes) {
    // Stratum's clients expect the root as one value, whatever the encoding.
    if (encoding != wire::PROTO || node.depth == 0) {
      AddTree(interfaces, node, encoding, out);
      continue;
    }
    for (const Interface& each : interfaces) {
      for (const Leaf* leaf : node.leaves) AddLeaf(each, *leaf, encoding, out);
    }
  }
}

StatusOr<bool> ReadEnabled(const wire::TypedValue& value) {
  if (value.has_bool_val()) return value.bool_val();
  Status misshapen = Invalid("the value is no boolean; send a bool_val, or true or false as JSON");
  const std::string& bytes = value.has_json_val() ? value.json_val() : value.json_ietf_val();
  if (bytes.empty() || bytes.size() > kJsonValueBytes) return misshapen;
  IL_ASSIGN_OR_RETURN(const std::string text, DecodeText("value", bytes));
  IL_ASSIGN_OR_RETURN(const JsonValue root, ParseJsonDocument("value", text));
  // PINS puts a leaf under its name.
  const bool named =
      root.children.size() == 1 && (root.children[0].key == "enabled" ||
                                    root.children[0].key == "openconfig-interfaces:enabled");
  const JsonValue& flag = named ? root.children[0] : root;
  if (flag.kind != JsonValue::Kind::kBoolean) return misshapen;
  return flag.text == "true";
}

// A delete has no value, and gives the default. gNMI lets it name what is not there.
Status NoteWanted(const Selection& selection, const wire::TypedValue* value, const Reading& reading,
                  std::map<std::string, bool>& wanted) {
  const Node& node = selection.nodes[0];
  const Leaf& leaf = *node.leaves[0];
  if (selection.nodes.size() != 1 || node.depth != leaf.path.size() ||
      leaf.kind != Leaf::Kind::kConfig || leaf.path.back() != "enabled") {
    const bool state = selection.nodes.size() == 1 && node.depth > kInterfaceDepth &&
                       leaf.path[kInterfaceDepth] == "state";
    return (state ? Invalid : Unimplemented)(
        "this cannot be set; only /interfaces/interface[name=NAME]/config/enabled can");
  }
  const std::span<const Interface> named = selection.InterfacesIn(reading);
  if (value == nullptr) {
    for (const Interface& each : named) wanted[each.status.interface] = true;
    for (const std::string& name : reading.detached) {
      if (!selection.interface || *selection.interface == name) wanted[name] = true;
    }
    return OkStatus();
  }
  if (!selection.interface) return Invalid("only a delete takes a wildcard; name one interface");
  if (named.empty()) return NoSuchInterface(*selection.interface);
  IL_ASSIGN_OR_RETURN(wanted[*selection.interface], ReadEnabled(*value));
  return OkStatus();
}

}  // namespace

Status Capabilities(const wire::CapabilityRequest& request, wire::CapabilityResponse& response) {
  IL_RETURN_IF_ERROR(CheckExtensions(request.extension_size()));
  response.set_version(kGnmiVersion);
  for (const wire::Encoding encoding : {wire::JSON, wire::PROTO, wire::JSON_IETF})
    response.add_supported_encodings(encoding);
  for (const Model& model : kModels) {
    wire::ModelData& out = *response.add_supported_models();
    out.set_name(std::string(model.name));
    out.set_organization("OpenConfig working group");
    out.set_version(std::string(model.version));
  }
  return OkStatus();
}

Status Get(Interfaces& interfaces, const wire::GetRequest& request, Allotment& allotment,
           wire::GetResponse& response) {
  IL_RETURN_IF_ERROR(CheckExtensions(request.extension_size()));
  IL_RETURN_IF_ERROR(CheckForm(request.encoding(), request.use_models()));
  IL_RETURN_IF_ERROR(CheckPathCount(request.path_size()));
  if (!wire::GetRequest::DataType_IsValid(request.type()))
    return Invalid("the type {} is unknown; use ALL", static_cast<int>(request.type()));
  IL_ASSIGN_OR_RETURN(const auto reading, interfaces.Read());
  std::vector<Selection> selections;
  size_t values = 0;
  // Without a path, the prefix alone is meant.
  for (int i = 0; i < std::max(1, request.path_size()); ++i) {
    const wire::Path& path =
        request.path().empty() ? wire::Path::default_instance() : request.path(i);
    IL_ASSIGN_OR_RETURN(selections.emplace_back(), SelectForGet(request, path, *reading));
    values += selections.back().CountValues(*reading);
  }
  IL_RETURN_IF_ERROR(HoldValues(values, allotment));
  for (const Selection& selection : selections) {
    wire::Notification& out = *response.add_notification();
    BeginNotification(*reading, request.prefix(), out);
    AddSelected(*reading, selection, request.encoding(), out);
  }
  return OkStatus();
}

Status Set(Interfaces& interfaces, const wire::SetRequest& request, wire::SetResponse& response) {
  IL_RETURN_IF_ERROR(CheckExtensions(request.extension_size()));
  if (!request.union_replace().empty())
    return Unimplemented("union_replace is not supported; use replace");
  IL_RETURN_IF_ERROR(
      CheckPathCount(request.erase_size() + request.replace_size() + request.update_size()));
  IL_ASSIGN_OR_RETURN(const auto reading, interfaces.Read());
  std::map<std::string, bool> wanted;
  const auto add = [&](wire::UpdateResult::Operation operation, const wire::Path& path,
                       const wire::TypedValue* value) -> Status {
    IL_ASSIGN_OR_RETURN(const Selection selection, Select(request.prefix(), path));
    wire::UpdateResult& result = *response.add_response();
    *result.mutable_path() = path;
    result.set_op(operation);
    return At(SpellPath(request.prefix(), path), NoteWanted(selection, value, *reading, wanted));
  };
  for (const wire::Path& path : request.erase())
    IL_RETURN_IF_ERROR(add(wire::UpdateResult::DELETE, path, nullptr));
  for (const wire::Update& update : request.replace())
    IL_RETURN_IF_ERROR(add(wire::UpdateResult::REPLACE, update.path(), &update.val()));
  for (const wire::Update& update : request.update())
    IL_RETURN_IF_ERROR(add(wire::UpdateResult::UPDATE, update.path(), &update.val()));
  IL_RETURN_IF_ERROR(interfaces.Enable(wanted));
  if (request.has_prefix()) *response.mutable_prefix() = request.prefix();
  response.set_timestamp(UnixTimeNs());
  return OkStatus();
}

}  // namespace interlock::gnmi

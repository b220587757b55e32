// What a client's path selects, and the checks that all requests share.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "api/gnmi/leaves.h"
#include "api/service/budget.h"
#include "model/schema/gnmi/gnmi.pb.h"

namespace interlock::gnmi {

// The root, a container, an interface or a leaf.
struct Node {
  size_t depth = 0;                 // So many elements of each leaf's path lead to it.
  std::vector<const Leaf*> leaves;  // At least one, in the order of Leaves().
};

struct Selection {
  std::optional<std::string> interface;  // Absent: all.
  std::vector<Node> nodes;

  // None if the one that it names is not there.
  std::span<const Interface> InterfacesIn(const Reading& reading) const;
  size_t CountValues(const Reading& reading) const;
};

// INVALID_ARGUMENT if the path names nothing in the model.
StatusOr<Selection> Select(const wire::Path& prefix, const wire::Path& path);
std::string SpellPath(const wire::Path& prefix, const wire::Path& path);

struct Model {
  std::string_view name;
  std::string_view version;
};
inline constexpr Model kModels[] = {{"openconfig-interfaces", "2.4.3"},
                                    {"openconfig-p4rt", "0.1.0"}};

Status CheckExtensions(int count);
// Of a Get or a subscription.
Status CheckForm(wire::Encoding encoding,
                 const google::protobuf::RepeatedPtrField<wire::ModelData>& models);
Status CheckPathCount(size_t paths);
// Refuses too many values, and charges the allotment for the others.
Status HoldValues(size_t values, Allotment& allotment);

}  // namespace interlock::gnmi

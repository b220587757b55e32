// Writes values as gNMI's updates. Their paths are whole, since ONOS and finsy ignore a prefix.
#pragma once

#include <span>

#include "api/gnmi/selection.h"

namespace interlock::gnmi {

// Stamps it, and repeats the target and the origin of the request's prefix.
void BeginNotification(const Reading& reading, const wire::Path& prefix, wire::Notification& out);

// A scalar, or in JSON_IETF its text. A value that is not known adds nothing.
void AddLeaf(const Interface& interface, const Leaf& leaf, wire::Encoding encoding,
             wire::Notification& out);

// A node as JSON: one update for each of the interfaces, or one for all if it is above them.
void AddTree(std::span<const Interface> interfaces, const Node& node, wire::Encoding encoding,
             wire::Notification& out);

}  // namespace interlock::gnmi

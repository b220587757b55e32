// What the loader and the rules of intent know of a P4 architecture. How its packets run is in its
// folder of daemon/backend/software/pipeline.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <utility>

namespace interlock {

// A header's name and its field's, as a pipeline has them.
using FieldName = std::pair<std::string_view, std::string_view>;

struct Architecture {
  std::string_view name;
  uint32_t last_port = 0;
  // The bits that a packet's request has for each id.
  int multicast_group_bits = 0;
  int clone_session_bits = 0;

  // The names of the two controls.
  std::string_view ingress;
  std::string_view egress;
  FieldName chosen_port;                      // Ingress writes it,
  FieldName egress_port;                      // and egress finds the value here.
  std::array<FieldName, 2> multicast_group;   // In P4-16 and in P4-14.
  std::array<std::string_view, 2> clone_ops;  // The primitives that take a session's id first.
};

inline constexpr Architecture kV1Model = {
    .name = "v1model",
    .last_port = 511,
    .multicast_group_bits = 16,
    .clone_session_bits = 15,
    .ingress = "ingress",
    .egress = "egress",
    .chosen_port = {"standard_metadata", "egress_spec"},
    .egress_port = {"standard_metadata", "egress_port"},
    .multicast_group = {{{"standard_metadata", "mcast_grp"}, {"intrinsic_metadata", "mcast_grp"}}},
    .clone_ops = {"clone_ingress_pkt_to_egress", "clone_egress_pkt_to_egress"}};

}  // namespace interlock

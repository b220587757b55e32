#include "api/gnmi/leaves.h"

namespace interlock::gnmi {
namespace {

Value NameOf(const Interface& each) { return each.status.interface; }
Value TypeOf(const Interface&) { return std::string("iana-if-type:ethernetCsmacd"); }
Value NumberOf(const Interface& each) { return each.status.port; }
Value UpOrDown(bool up) { return std::string(up ? "UP" : "DOWN"); }

Value LastChangeOf(const Interface& each) {
  return each.status.last_change_ns ? Value(*each.status.last_change_ns) : Value();
}

template <Count PortStatus::*kDirection, uint64_t Count::*kPart>
Value TotalOf(const Interface& each) {
  return (each.status.*kDirection).*kPart;
}

template <std::optional<FrameCounts> PortStatus::*kDirection, uint64_t FrameCounts::*kPart>
Value FramesOf(const Interface& each) {
  const std::optional<FrameCounts>& counts = each.status.*kDirection;
  return counts ? Value((*counts).*kPart) : Value();
}

std::vector<Leaf> MakeLeaves() {
  using enum Leaf::Kind;
  using Port = PortStatus;
  constexpr std::string_view kP4Runtime = "openconfig-p4rt";
  std::vector<Leaf> leaves = {
      {{"name"}, kKey, NameOf},
      {{"config", "name"}, kConfig, NameOf},
      {{"config", "type"}, kConfig, TypeOf},
      {{"config", "enabled"},
       kConfig,
       [](const Interface& each) { return Value(each.configured_enabled); }},
      {{"config", "id"}, kConfig, NumberOf, kP4Runtime},
      {{"state", "name"}, kAppliedConfig, NameOf},
      {{"state", "type"}, kAppliedConfig, TypeOf},
      {{"state", "enabled"},
       kAppliedConfig,
       [](const Interface& each) { return Value(each.status.enabled); }},
      {{"state", "id"}, kAppliedConfig, NumberOf, kP4Runtime},
      {{"state", "ifindex"}, kOperational, NumberOf},
      {{"state", "admin-status"},
       kOperational,
       [](const Interface& each) { return UpOrDown(each.status.enabled); }},
      {{"state", "oper-status"},
       kOperational,
       [](const Interface& each) { return UpOrDown(each.status.up()); }},
      {{"state", "last-change"}, kOperational, LastChangeOf},
  };
  const auto count = [&](std::string_view name, Value (*read)(const Interface&)) {
    leaves.push_back({{"state", "counters", name}, kCounter, read});
  };
  count("in-octets", TotalOf<&Port::received, &Count::bytes>);
  count("in-pkts", TotalOf<&Port::received, &Count::packets>);
  count("in-unicast-pkts", FramesOf<&Port::incoming, &FrameCounts::unicast>);
  count("in-multicast-pkts", FramesOf<&Port::incoming, &FrameCounts::multicast>);
  count("in-broadcast-pkts", FramesOf<&Port::incoming, &FrameCounts::broadcast>);
  count("in-discards", FramesOf<&Port::incoming, &FrameCounts::dropped>);
  count("out-octets", TotalOf<&Port::sent, &Count::bytes>);
  count("out-pkts", TotalOf<&Port::sent, &Count::packets>);
  count("out-unicast-pkts", FramesOf<&Port::outgoing, &FrameCounts::unicast>);
  count("out-multicast-pkts", FramesOf<&Port::outgoing, &FrameCounts::multicast>);
  count("out-broadcast-pkts", FramesOf<&Port::outgoing, &FrameCounts::broadcast>);
  count("out-discards", FramesOf<&Port::outgoing, &FrameCounts::dropped>);
  for (Leaf& leaf : leaves) leaf.path.insert(leaf.path.begin(), {"interfaces", "interface"});
  return leaves;
}

}  // namespace

std::span<const Leaf> Leaves() {
  static const std::vector<Leaf> leaves = MakeLeaves();
  return leaves;
}

}  // namespace interlock::gnmi

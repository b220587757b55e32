// The commands for multicast and mirroring.
#include <algorithm>

#include "api/cli/shell/commands.h"

namespace interlock::shell {
namespace {

using bmv2::Node;
using bmv2::Nodes;

// Reads a list of ports or LAGs, and returns it as a bitmap.
template <typename Item>
StatusOr<std::string> ReadBitmap(Words words, std::string_view kind, std::set<Item>& numbers) {
  std::string bits;
  for (const std::string& word : words) {
    IL_ASSIGN_OR_RETURN(const uint64_t number, ReadDecimal(word, kind));
    if (number > kV1Model.last_port)
      return Misuse(fmt::format("A {} runs from 0 to {}", kind, kV1Model.last_port));
    if (!numbers.emplace(number).second)
      return Misuse(fmt::format("Found duplicates in {} list: {}", kind, number));
    bits.resize(std::max<size_t>(bits.size(), number + 1), '0');
    bits[number] = '1';
  }
  return std::string(bits.rbegin(), bits.rend());
}

// Sets a new node's ports and LAGs, and returns how the echo ends.
StatusOr<std::string> ReadPorts(Words words, Node& node) {
  const size_t bar = std::find(words.begin(), words.end(), "|") - words.begin();
  IL_ASSIGN_OR_RETURN(const std::string ports, ReadBitmap(words.first(bar), "port", node.ports));
  IL_ASSIGN_OR_RETURN(const std::string lags,
                      ReadBitmap(words.subspan(std::min(bar + 1, words.size())), "lag", node.lags));
  return fmt::format("port map {} and lag map {}", ports, lags);
}

template <typename Item>
std::string SpellSet(const std::set<Item>& items) {
  std::string text;
  for (const Item& item : items) text += (text.empty() ? "" : ", ") + bmv2::SpellPort(item);
  return text;
}

Status ChangeAssociation(Request& request, bool associate) {
  IL_ASSIGN_OR_RETURN(const uint64_t id, ReadDecimal(request.args[0], "multicast group id"));
  IL_ASSIGN_OR_RETURN(const Handle handle, ReadDecimal(request.args[1], "node handle"));
  request.echo =
      Text::Of("{} node {} {} multicast group {}\n", associate ? "Associating" : "Dissociating",
               handle, associate ? "to" : "from", id);
  IL_ASSIGN_OR_RETURN(Nodes* const nodes, request.mirror.MulticastNodes());
  return nodes->Associate(request.batch, id, handle, associate);
}

Status SetSession(Request& request, Json session) {
  IL_ASSIGN_OR_RETURN(const uint64_t id, ReadDecimal(request.args[0], "mirror_id"));
  IL_ASSIGN_OR_RETURN(Numbered* const sessions, request.mirror.CloneSessions());
  session["id"] = id;
  request.batch.Send("upsert", "clone_session", session);
  request.batch.Assign(*sessions, id, std::make_optional(session));
  return OkStatus();
}

StatusOr<Json> FindSession(Request& request) {
  IL_ASSIGN_OR_RETURN(const uint64_t id, ReadDecimal(request.args[0], "mirror_id"));
  IL_ASSIGN_OR_RETURN(const Numbered* sessions, request.mirror.CloneSessions());
  if (sessions->contains(id)) return sessions->at(id);
  return Refusal("mirroring", "SESSION_NOT_FOUND", fmt::format("there is no session {}", id));
}

}  // namespace

Status McGroupCreate(Request& request) {
  IL_ASSIGN_OR_RETURN(const uint64_t id, ReadDecimal(request.args[0], "multicast group id"));
  request.echo = Text::Of("Creating multicast group {}\n", id);
  IL_ASSIGN_OR_RETURN(Nodes* const nodes, request.mirror.MulticastNodes());
  return nodes->CreateGroup(request.batch, id);
}

Status McGroupDestroy(Request& request) {
  IL_ASSIGN_OR_RETURN(const uint64_t id, ReadDecimal(request.args[0], "multicast group id"));
  request.echo = Text::Of("Destroying multicast group {}\n", id);
  IL_ASSIGN_OR_RETURN(Nodes* const nodes, request.mirror.MulticastNodes());
  nodes->DestroyGroup(request.batch, id);
  return OkStatus();
}

Status McNodeCreate(Request& request) {
  Node node;
  IL_ASSIGN_OR_RETURN(node.rid, ReadDecimal(request.args[0], "rid"));
  if (node.rid > UINT16_MAX) return Misuse("Bad format for rid", "a rid runs from 0 to 65535");
  IL_ASSIGN_OR_RETURN(const std::string maps, ReadPorts(request.args.subspan(1), node));
  request.echo = Text::Of("Creating node with rid {} , {}\n", node.rid, maps);
  IL_ASSIGN_OR_RETURN(Nodes* const nodes, request.mirror.MulticastNodes());
  request.reply = Text::Of("node was created with handle {}\n", nodes->Create(request.batch, node));
  return OkStatus();
}

Status McNodeUpdate(Request& request) {
  IL_ASSIGN_OR_RETURN(const Handle handle, ReadDecimal(request.args[0], "node handle"));
  Node typed;
  IL_ASSIGN_OR_RETURN(const std::string maps, ReadPorts(request.args.subspan(1), typed));
  request.echo = Text::Of("Updating node {} with {}\n", handle, maps);
  IL_ASSIGN_OR_RETURN(Nodes* const nodes, request.mirror.MulticastNodes());
  return nodes->Update(request.batch, handle, typed.ports, typed.lags);
}

Status McNodeAssociate(Request& request) { return ChangeAssociation(request, /*associate=*/true); }

Status McNodeDissociate(Request& request) {
  return ChangeAssociation(request, /*associate=*/false);
}

Status McNodeDestroy(Request& request) {
  IL_ASSIGN_OR_RETURN(const Handle handle, ReadDecimal(request.args[0], "node handle"));
  request.echo = Text::Of("Destroying node {}\n", handle);
  IL_ASSIGN_OR_RETURN(Nodes* const nodes, request.mirror.MulticastNodes());
  return nodes->Destroy(request.batch, handle);
}

Status McSetLagMembership(Request& request) {
  std::set<uint64_t> lag;
  IL_RETURN_IF_ERROR(ReadBitmap(request.args.first(1), "lag", lag).status());
  std::set<bmv2::Port> ports;
  IL_ASSIGN_OR_RETURN(const std::string bits, ReadBitmap(request.args.subspan(1), "port", ports));
  request.echo = Text::Of("Setting lag membership: {} <- {}\n", SpellSet(lag), bits);
  IL_ASSIGN_OR_RETURN(Nodes* const nodes, request.mirror.MulticastNodes());
  nodes->SetLag(request.batch, *lag.begin(), ports);
  return OkStatus();
}

Status McDump(Request& request) {
  IL_ASSIGN_OR_RETURN(const Nodes* nodes, request.mirror.MulticastNodes());
  request.reply = "==========\nMC ENTRIES\n";
  for (const auto& [id, group] : nodes->groups()) {
    request.reply += Text::Of("**********\nmgrp({})\n", id);
    for (const auto& [rank, handle] : group->nodes) {
      const Node& node = nodes->nodes().at(handle);
      request.reply += Text::Of("  -> (L1h={}, rid={}) -> (ports=[{}], lags=[{}])\n", handle,
                                node.rid, SpellSet(node.ports), SpellSet(node.lags));
    }
  }
  request.reply += "==========\nLAGS\n";
  for (const auto& [lag, ports] : nodes->lags())
    request.reply += Text::Of("lag({}) -> ports=[{}]\n", lag, SpellSet(ports));
  request.reply += "==========\n";
  return OkStatus();
}

Status MirroringAdd(Request& request) {
  IL_ASSIGN_OR_RETURN(const uint64_t port, ReadDecimal(request.args[1], "egress_port"));
  return SetSession(request, {{"replicas", Json::array({Json{{"port", port}}})}});
}

Status MirroringAddMc(Request& request) {
  IL_ASSIGN_OR_RETURN(const uint64_t group, ReadDecimal(request.args[1], "mgrp"));
  return SetSession(request, {{"replicas", Json::array()}, {"multicast_group", group}});
}

Status MirroringDelete(Request& request) {
  IL_ASSIGN_OR_RETURN(const Json session, FindSession(request));
  IL_ASSIGN_OR_RETURN(Numbered* const sessions, request.mirror.CloneSessions());
  request.batch.Send("delete", "clone_session", session);
  request.batch.Assign(*sessions, session.at("id").get<uint64_t>(), std::nullopt);
  return OkStatus();
}

Status MirroringGet(Request& request) {
  IL_ASSIGN_OR_RETURN(const Json session, FindSession(request));
  std::vector<std::string> ports;
  for (const Json& replica : session.at("replicas")) ports.push_back(replica.at("port").dump());
  const std::string port = ports.size() > 1 ? "[" + Join(ports, ", ") + "]"
                           : ports.empty()  ? "None"
                                            : ports[0];
  const uint64_t group = session.value("multicast_group", uint64_t{0});
  request.reply = Text::Of("MirroringSessionConfig(port={}, mgid={})\n", port,
                           group == 0 ? "None" : std::to_string(group));
  return OkStatus();
}

}  // namespace interlock::shell

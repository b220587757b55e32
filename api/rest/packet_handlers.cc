#include <algorithm>
#include <chrono>

#include "api/codec/json/answers.h"
#include "api/codec/json/control_requests.h"
#include "api/codec/json/packet_writer.h"
#include "api/codec/json/requests.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/intent/hit_index/hit_indexes.h"

namespace interlock::rest {
namespace {

// A waiting request holds a thread, and proxies give up on a longer silence.
constexpr uint64_t kLongestWaitMs = 60'000;
// How soon a waiting request notices that its client has gone or that the server is stopping.
constexpr std::chrono::milliseconds kNoticePoll{100};
// A notice may hold a packet of 64 KiB, so few are copied at a time.
constexpr size_t kNoticesAtOnce = 64;

// The parser's value sets are those of the state.
StatusOr<Packet> PacketFor(const State& state, const PacketSpec& spec) {
  const Program& program = *state.program();
  const auto value_set = [&](TableIndex set) {
    const std::optional<Entry> entry = FindEntry(state, set, "");
    const Call* members = entry ? std::get_if<Call>(&entry->target) : nullptr;
    return members != nullptr ? *members : program[set].initial_default;
  };
  IL_ASSIGN_OR_RETURN(BuiltPacket built, BuildPacket(program, spec, value_set));
  return Packet{built.port, std::move(built.bytes)};
}

template <typename Part>
StatusOr<Reply> RunPacket(Context& context, const PacketSpec& spec, PlaneMember<Part> part,
                          StatusOr<PacketTrace> (Part::*run)(const Packet&)) {
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, part));
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const Packet packet, PacketFor(*state, spec));
  IL_ASSIGN_OR_RETURN(const PacketTrace packet_trace, (plane->*run)(packet));
  json::Writer out;
  json::WriteTraceKeys(out.BeginObject(), packet, packet_trace);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> TraceWhatIf(Context& context, const Request& request, const PacketSpec& spec,
                            Transaction& dry_run) {
  if (const auto* apply = std::get_if<ApplyState>(&dry_run.command); apply && !apply->merge)
    IL_RETURN_IF_ERROR(HoldForEntities(context, request, kUpdateCost));
  dry_run.reports_checks = true;
  Packet packet;
  const auto packet_for = [&](const State& state) -> StatusOr<Packet> {
    IL_ASSIGN_OR_RETURN(packet, PacketFor(state, spec));
    return packet;
  };
  const auto trace = [&](const MemoryHold& hold) {
    dry_run.hold_memory = hold;
    return context.service.TraceAfter(dry_run, packet_for);
  };
  IL_ASSIGN_OR_RETURN(WhatIf what_if, request.allotment->HoldAsNeeded(trace));
  // These grow with the change, and a dry run shows them.
  what_if.answer.plan.reset();
  what_if.answer.changes.clear();
  json::Writer out;
  json::WriteTraceKeys(out.BeginObject(), packet, what_if.packet_trace);
  json::WriteAnswer(out.Key("dry_run"), what_if.answer);
  return JsonReply(out.EndObject());
}

StatusOr<uint32_t> PortInPath(const Request& request) {
  const std::optional<uint64_t> port = ParseUnsigned(request.name);
  if (port && *port <= UINT32_MAX) return static_cast<uint32_t>(*port);
  return Invalid("the port is \"{:.60}\"; use a number up to {}", request.name, UINT32_MAX);
}

}  // namespace

StatusOr<Reply> PostPacket(Context& context, Request& request) {
  IL_RETURN_IF_ERROR(DataPlaneOf(context, &DataPlane::packets).status());
  IL_ASSIGN_OR_RETURN(const PacketSpec spec, json::ReadPacket(std::move(request.body)));
  return RunPacket(context, spec, &DataPlane::packets, &PacketIo::Inject);
}

StatusOr<Reply> PostTrace(Context& context, Request& request) {
  IL_RETURN_IF_ERROR(DataPlaneOf(context, &DataPlane::tracer).status());
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const auto reserved_table = [&](ReservationId id) {
    const std::optional<Entry> entry = FindReservation(*state, id);
    return entry ? std::optional(entry->table) : std::nullopt;
  };
  IL_ASSIGN_OR_RETURN(json::TraceRequest trace,
                      json::ReadTraceRequest(state->program(), std::move(request.body),
                                             reserved_table, ChargeTo(request)));
  if (trace.what_if) return TraceWhatIf(context, request, trace.packet, *trace.what_if);
  return RunPacket(context, trace.packet, &DataPlane::tracer, &PacketTracer::Trace);
}

StatusOr<Reply> GetPorts(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::ports));
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "ports"));
  const std::vector<PortStatus> ports = plane->ports();
  const Page::Span span = page.SpanOf(ports.size());
  json::Writer out;
  out.BeginObject().Key("ports").BeginArray();
  for (size_t i = span.first; i < span.end; ++i) json::WritePort(out, ports[i]);
  page.WriteNext(out.EndArray(), span);
  return JsonReply(out.EndObject());
}

StatusOr<Reply> PutPort(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::ports));
  IL_ASSIGN_OR_RETURN(const uint32_t port, PortInPath(request));
  IL_ASSIGN_OR_RETURN(const bool up, json::ReadPortUp(std::move(request.body)));
  IL_RETURN_IF_ERROR(plane->SetPort(port, up));
  json::Writer out;
  return JsonReply(out.BeginObject().Key("port").Number(port).Key("up").Bool(up).EndObject());
}

StatusOr<Reply> PutInterface(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::attachments));
  IL_ASSIGN_OR_RETURN(const uint32_t port, PortInPath(request));
  IL_ASSIGN_OR_RETURN(const auto attachment, json::ReadAttachment(std::move(request.body)));
  IL_RETURN_IF_ERROR(plane->Attach(port, attachment.interface, attachment.capture));
  json::Writer out;
  return JsonReply(out.BeginObject().EndObject());
}

StatusOr<Reply> DeleteInterface(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::attachments));
  IL_ASSIGN_OR_RETURN(const uint32_t port, PortInPath(request));
  IL_RETURN_IF_ERROR(plane->Detach(port));
  json::Writer out;
  return JsonReply(out.BeginObject().EndObject());
}

StatusOr<Reply> GetNotices(Context& context, Request& request) {
  using std::chrono::milliseconds;
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::packets));
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "notices"));
  IL_ASSIGN_OR_RETURN(const auto after, QueryNumber(request, "after", UINT64_MAX));
  IL_ASSIGN_OR_RETURN(const auto wait, QueryNumber(request, "wait_ms", kLongestWaitMs));
  uint64_t last = page.after() ? ReadNumber(*page.after()) : after.value_or(0);
  std::vector<Notice> notices;
  milliseconds left(wait.value_or(0));
  do {
    notices = plane->Notices(last, kNoticesAtOnce, std::min(left, kNoticePoll));
    left -= kNoticePoll;
  } while (notices.empty() && left.count() > 0 && !request.allotment->ClientHasGone());
  json::Writer out;
  out.BeginObject().Key("notices").BeginArray();
  size_t next = 0;
  for (size_t count = 0; next < notices.size() && page.HasRoom(count, out.size()); ++count) {
    json::WriteNotice(out, notices[next]);
    last = notices[next].sequence;
    if (++next < notices.size()) continue;
    notices = plane->Notices(last, kNoticesAtOnce, {});
    next = 0;
  }
  out.EndArray();
  if (next < notices.size()) page.WriteNext(out, NumberBytes(last, sizeof(uint64_t)));
  return JsonReply(out.EndObject());
}

}  // namespace interlock::rest

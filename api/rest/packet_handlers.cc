#include <algorithm>
#include <chrono>

#include "api/codec/json/control_requests.h"
#include "api/codec/json/packet_writer.h"
#include "api/codec/json/requests.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"

namespace interlock::rest {
namespace {

// A waiting request holds a thread, and proxies give up on a longer silence.
constexpr uint64_t kLongestWaitMs = 60'000;
// How soon a waiting request notices that its client has gone or that the server is stopping.
constexpr std::chrono::milliseconds kNoticePoll{100};
// A notice may hold a packet of 64 KiB, so few are copied at a time.
constexpr size_t kNoticesAtOnce = 64;

template <typename Part>
StatusOr<Reply> RunPacket(Context& context, Request& request, PlaneMember<Part> part,
                          StatusOr<PacketTrace> (Part::*run)(const Packet&)) {
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, part));
  IL_ASSIGN_OR_RETURN(const PacketSpec spec, json::ReadPacket(std::move(request.body)));
  const auto program = context.service.state()->program();
  if (!program) return NoProgram();
  IL_ASSIGN_OR_RETURN(BuiltPacket built, BuildPacket(*program, spec));
  const Packet packet{built.port, std::move(built.bytes)};
  IL_ASSIGN_OR_RETURN(const PacketTrace packet_trace, (plane->*run)(packet));
  json::Writer out;
  json::WritePacketTrace(out, packet_trace);
  return JsonReply(out);
}

StatusOr<uint32_t> PortInPath(const Request& request) {
  const std::optional<uint64_t> port = ParseUnsigned(request.name);
  if (port && *port <= UINT32_MAX) return static_cast<uint32_t>(*port);
  return Invalid("the port is \"{:.60}\"; use a number up to {}", request.name, UINT32_MAX);
}

}  // namespace

StatusOr<Reply> PostPacket(Context& context, Request& request) {
  return RunPacket(context, request, &DataPlane::packets, &PacketIo::Inject);
}

StatusOr<Reply> PostTrace(Context& context, Request& request) {
  return RunPacket(context, request, &DataPlane::tracer, &PacketTracer::Trace);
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

#include <chrono>

#include "api/codec/json/event_writer.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/base/limits.h"

namespace interlock::rest {
namespace {

// How soon a quiet stream notices that its client has gone or that the server is stopping.
constexpr std::chrono::milliseconds kStreamPoll{100};
// Proxies close a connection that stays silent.
constexpr std::chrono::seconds kHeartbeat{15};
// Small events leave together, up to this size.
constexpr size_t kSendBytes = 64 << 10;
// A page whose decoded events take so much gets no more of them, and leaves in pieces.
constexpr size_t kEventPageBytes = 8 << 20;

StatusOr<Revision> ParseRevision(std::string_view what, std::string_view text) {
  if (const auto revision = ParseUnsigned(text)) return *revision;
  return Invalid("{} is \"{:.60}\"; use a revision's number", what, text);
}

StatusOr<Revision> StartOf(const Context& context, const Request& request, const Page& page) {
  if (request.wants_event_stream && !request.last_event_id.empty()) {
    return ParseRevision("Last-Event-ID", request.last_event_id);
  }
  if (page.after()) return ReadNumber(*page.after());
  const auto after = request.query.find("after");
  if (after != request.query.end()) return ParseRevision("after", after->second);
  return context.service.health().oldest_revision;
}

// Sends what there is after a revision, and advances it. Returns false if the stream must end.
bool SendEvents(Context& context, Revision& after, size_t most_updates, Outlet& outlet) {
  const StatusOr<EventCache::Run> run = context.events.Read(after, limits::kDefaultPageItems);
  if (!run.ok()) {
    outlet.Send(fmt::format("event: error\ndata: {}\n", ErrorReply(run.status()).body));
    return false;
  }
  std::string text;
  bool open = true;
  const auto send = [&](std::string_view piece) {
    open = open && outlet.Send(text.append(piece));
    text.clear();
    return open;
  };
  for (auto event = run->events.begin(); open && event != run->events.end(); ++event) {
    after = event->revision;
    text.append(fmt::format("id: {}\ndata: ", after));
    json::Writer out(send);
    json::WriteEvent(out, *event, most_updates);
    text.append(out.Take()).append("\n\n");
    if (text.size() >= kSendBytes) send("");
  }
  return send("");
}

void StreamEvents(Context& context, Revision after, size_t most_updates, Outlet& outlet) {
  auto last_heartbeat = std::chrono::steady_clock::now();
  while (outlet.IsOpen()) {
    if (context.service.AwaitRevision(after, kStreamPoll)) {
      if (!SendEvents(context, after, most_updates, outlet)) return;
    } else if (const auto now = std::chrono::steady_clock::now();
               now - last_heartbeat >= kHeartbeat) {
      if (!outlet.Send(": heartbeat\n\n")) return;
      last_heartbeat = now;
    }
  }
}

StatusOr<Reply> OpenEventStream(Context& context, Revision after, size_t most_updates) {
  IL_RETURN_IF_ERROR(context.events.Read(after, 1).status());
  Reply reply{.content_type = "text/event-stream"};
  reply.stream = [&context, after, most_updates](Outlet& outlet) {
    StreamEvents(context, after, most_updates, outlet);
  };
  return reply;
}

StatusOr<Reply> ListEvents(Context& context, const Page& page, Revision after,
                           size_t most_updates) {
  std::vector<EventCache::Run> runs;
  size_t count = 0;
  size_t bytes = 0;
  do {
    IL_ASSIGN_OR_RETURN(EventCache::Run run, context.events.Read(after, page.limit() - count));
    if (run.events.empty()) break;
    after = run.events.back().revision;
    count += run.events.size();
    bytes += run.batch->allotment.held();
    runs.push_back(std::move(run));
  } while (count < page.limit() && bytes < kEventPageBytes);
  const bool more = count > 0 && after < context.service.health().revision;
  auto write = [runs = std::move(runs), page, after, more, most_updates](json::Writer& out) {
    out.BeginObject().Key("events").BeginArray();
    for (const EventCache::Run& run : runs) {
      for (const Event& event : run.events) json::WriteEvent(out, event, most_updates);
    }
    out.EndArray();
    if (more) page.WriteNext(out, NumberBytes(after, sizeof(Revision)));
    out.EndObject();
  };
  if (bytes >= kEventPageBytes) return StreamedJsonReply(std::move(write));
  json::Writer out;
  write(out);
  return JsonReply(out);
}

}  // namespace

StatusOr<Reply> GetEvents(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "events"));
  IL_ASSIGN_OR_RETURN(const Revision after, StartOf(context, request, page));
  IL_ASSIGN_OR_RETURN(const auto asked, QueryNumber(request, "max_updates", UINT32_MAX));
  const size_t most_updates = asked.value_or(SIZE_MAX);
  if (request.wants_event_stream) return OpenEventStream(context, after, most_updates);
  return ListEvents(context, page, after, most_updates);
}

}  // namespace interlock::rest

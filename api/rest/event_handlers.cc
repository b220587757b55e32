#include <chrono>

#include "api/json/event_writer.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/base/limits.h"

namespace interlock::rest {
namespace {

// How soon a quiet stream notices that its client has gone or that the server is stopping.
constexpr std::chrono::milliseconds kStreamPoll{100};
// Proxies close a connection that stays silent.
constexpr std::chrono::seconds kHeartbeat{15};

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
bool SendEvents(Service& service, Revision& after, size_t most_updates, Outlet& outlet) {
  const StatusOr<std::vector<Event>> events = service.Events(after, limits::kDefaultPageItems);
  if (!events.ok()) {
    outlet.Send(fmt::format("event: error\ndata: {}\n", ErrorReply(events.status()).body));
    return false;
  }
  std::string text;
  for (const Event& event : *events) {
    json::Writer out;
    json::WriteEvent(out, event, most_updates);
    text.append(fmt::format("id: {}\ndata: ", event.revision)).append(out.Take()).append("\n\n");
    after = event.revision;
  }
  return outlet.Send(text);
}

void StreamEvents(Service& service, Revision after, size_t most_updates, Outlet& outlet) {
  auto last_heartbeat = std::chrono::steady_clock::now();
  while (outlet.IsOpen()) {
    if (service.AwaitRevision(after, kStreamPoll)) {
      if (!SendEvents(service, after, most_updates, outlet)) return;
    } else if (const auto now = std::chrono::steady_clock::now();
               now - last_heartbeat >= kHeartbeat) {
      if (!outlet.Send(": heartbeat\n\n")) return;
      last_heartbeat = now;
    }
  }
}

StatusOr<Reply> OpenEventStream(Context& context, Revision after, size_t most_updates) {
  const size_t open = ++context.event_streams;
  // Gives the place back when the reply goes, whether or not it was ever sent.
  const std::shared_ptr<Context> place(&context, [](Context* held) { --held->event_streams; });
  if (open > limits::kEventStreams) {
    return Unavailable("all {} event streams are taken; close one, or poll GET /v1/events",
                       limits::kEventStreams);
  }
  RETURN_IF_ERROR(context.service.Events(after, 1).status());
  Reply reply{.content_type = "text/event-stream"};
  reply.stream = [place, after, most_updates](Outlet& outlet) {
    StreamEvents(place->service, after, most_updates, outlet);
  };
  return reply;
}

}  // namespace

StatusOr<Reply> GetEvents(Context& context, Request& request) {
  ASSIGN_OR_RETURN(const Page page, Page::Of(request, "events"));
  ASSIGN_OR_RETURN(const Revision after, StartOf(context, request, page));
  ASSIGN_OR_RETURN(const auto asked, QueryNumber(request, "max_updates", UINT32_MAX));
  const size_t most_updates = asked.value_or(SIZE_MAX);
  if (request.wants_event_stream) return OpenEventStream(context, after, most_updates);

  ASSIGN_OR_RETURN(const std::vector<Event> events, context.service.Events(after, page.limit()));
  json::Writer out;
  out.BeginObject().Key("events").BeginArray();
  for (const Event& event : events) json::WriteEvent(out, event, most_updates);
  out.EndArray();
  if (!events.empty() && events.back().revision < context.service.health().revision) {
    page.WriteNext(out, NumberBytes(events.back().revision, sizeof(Revision)));
  }
  return JsonReply(out.EndObject());
}

}  // namespace interlock::rest

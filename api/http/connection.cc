#include "api/http/connection.h"

#include <utility>

#include "api/codec/json/body_gauge.h"
#include "api/codec/json/requests.h"
#include "api/http/browser_guard.h"
#include "model/base/limits.h"

namespace interlock::http {
namespace {

// A body that brings less than this in Budget::kStall has stalled.
constexpr size_t kProgressBytes = 64 << 10;
// Of a request that is no transaction. The largest is a packet, in hex.
constexpr size_t kQueryBodyBytes = 4 << 20;
// Room for the announced length is reserved only once the client has sent so much.
constexpr size_t kFirstBodyBytes = 1 << 20;
// With more threads than this, they keep no buffers of a body that is not small.
constexpr size_t kFewThreads = 16;

Status BodyTooLarge(size_t most) {
  return PastLimit(Exhausted("the body has more than {} bytes; split the request", most));
}

size_t MostBodyBytes(const Endpoint& endpoint) {
  return endpoint.kind == RequestKind::kTransaction ? limits::kBodyBytes : kQueryBodyBytes;
}

Reply ReplyOrError(const std::function<StatusOr<Reply>()>& make) {
  try {
    StatusOr<Reply> reply = make();
    return reply.ok() ? *std::move(reply) : ErrorReply(reply.status());
  } catch (const std::exception&) {
    return ErrorReply(
        absl::UnknownError("the daemon could not finish the request; it may be out of memory"));
  }
}

}  // namespace

Connection::Connection(Context& context, int descriptor)
    : context_(context),
      socket_(context, descriptor),
      allotment_(socket_.allotment()),
      reader_(socket_, context.options.idle_timeout) {}

void Connection::Start(std::function<void()> on_end) {
  on_end_ = std::move(on_end);
  AwaitRequest();
}

void Connection::AwaitRequest() {
  silent_since_ = Clock::now();
  if (!context_.loop.Watch(socket_.descriptor(), serve_)) End();
}

void Connection::End() {
  allotment_.Leave();
  std::exchange(on_end_, nullptr)();
}

void Connection::Serve() {
  silent_since_ = Clock::time_point::max();
  switch (context_.stopping ? RequestReader::Input::kEnded : reader_.Peek()) {
    case RequestReader::Input::kNone:
      return AwaitRequest();
    case RequestReader::Input::kSome:
      return Answer([this] { return ReadAndRun(); });
    case RequestReader::Input::kEnded:
      return End();
  }
}

void Connection::Resume() {
  const std::shared_ptr<Deferral> deferral = std::move(exchange_.deferral);
  Answer(deferral->finish);
}

void Connection::Answer(const std::function<StatusOr<Reply>()>& make) {
  Reply reply = ReplyOrError(make);
  if (reply.deferral) {
    exchange_.deferral = reply.deferral;
    return reply.deferral->start(context_.loop, [this] { Resume(); });
  }
  if (!Send(std::move(reply))) return End();
  reader_.has_read_ahead() ? context_.loop.Post(serve_) : AwaitRequest();
}

bool Connection::Send(Reply reply) {
  if (reply.stream) {
    if (const Status aside = context_.loop.StepAside(); !aside.ok()) reply = ErrorReply(aside);
  }
  // Assigning an empty body would keep its memory.
  std::exchange(exchange_.request.body, {});
  if (!reply.stream) allotment_.HoldExactly(reply.body.capacity());
  reply.headers.merge(exchange_.request.reply_headers);
  ReplyForm form = exchange_.form;
  form.closes = form.closes || !exchange_.fully_read || context_.stopping ||
                (reply.stream && form.is_http_1_0);
  ReplyWriter writer(socket_, form, [this] { return Authorize(exchange_.right).ok(); });
  try {
    writer.Write(reply);
  } catch (const std::exception&) {
    return false;  // Memory ran out in a streamed reply, whose head has left.
  }
  // Sending may give the processor to the client, so the time is taken first.
  const int64_t replied_at = IdleTimer::Now();
  if (!writer.Flush()) return false;
  socket_.idle_timer().Begin(replied_at);
  std::exchange(reply, {});
  const Exchange last = std::exchange(exchange_, {});
  allotment_.Leave();
  if (last.body_bytes > kSmallBodyBytes && context_.loop.threads() > kFewThreads)
    json::FreeThreadBuffers();
  if (!last.fully_read) socket_.Linger();
  return !form.closes;
}

// A client without the token gets a refusal, and so stays first in line for eviction.
StatusOr<Reply> Connection::ReadAndRun() {
  IL_ASSIGN_OR_RETURN(const RequestHead* const read, reader_.ReadHead());
  const RequestHead& head = *read;
  exchange_.form = {.head_only = head.method == "HEAD",
                    .is_http_1_0 = head.is_http_1_0,
                    .closes = !head.keeps_alive};
  IL_ASSIGN_OR_RETURN(exchange_.framing, Framing::Of(head));
  exchange_.fully_read = !exchange_.framing.has_body();
  exchange_.authorization = head.authorization.value;
  Request& request = exchange_.request;
  request.allotment = &allotment_;
  request.wants_event_stream = head.accept.value.find("text/event-stream") != std::string::npos;
  request.last_event_id = head.last_event_id.value;

  Routing routing = CheckAndRoute(head);
  if (Reply* refusal = std::get_if<Reply>(&routing)) return std::move(*refusal);
  const Endpoint& endpoint = std::get<Endpoint>(routing);
  if (!exchange_.fully_read && (head.method == "POST" || head.method == "PUT")) {
    if (head.expects_continue) socket_.Send("HTTP/1.1 100 Continue\r\n\r\n");
    IL_RETURN_IF_ERROR(ReceiveBody(MostBodyBytes(endpoint)));
  }
  return Run(endpoint);
}

Routing Connection::CheckAndRoute(const RequestHead& head) {
  const auto& options = context_.options;
  if (const Status status = CheckCaller(options, head); !status.ok()) return ErrorReply(status);
  const std::string_view path = head.path;
  if (path.size() > limits::kPathBytes) {
    return ErrorReply(PastLimit(
        Exhausted("the path has {} bytes; use at most {}", path.size(), limits::kPathBytes)));
  }
  const Status identified = Authorize(Right::kNone);
  Routing routing = context_.router(head.method, path, head.query, exchange_.request);
  const Endpoint* endpoint = std::get_if<Endpoint>(&routing);
  if (identified.ok()) {
    if (endpoint == nullptr || exchange_.framing.length <= MostBodyBytes(*endpoint)) return routing;
    return ErrorReply(BodyTooLarge(MostBodyBytes(*endpoint)));
  }
  if (endpoint == nullptr || endpoint->right != Right::kNone) return ErrorReply(identified);
  // The reply leaves as a refusal does, so that it earns a connection no protection from eviction.
  return ReplyOrError([&]() -> StatusOr<Reply> {
    IL_RETURN_IF_ERROR(context_.loop.StepAside());
    return endpoint->handler(exchange_.request);
  });
}

// It goes by the files as they are now, so a reload also reaches a request that is under way.
Status Connection::Authorize(Right needed) {
  Sender& sender = exchange_.request.sender;
  IL_ASSIGN_OR_RETURN(sender, context_.access_control.Identify(exchange_.authorization,
                                                               socket_.client_certificate()));
  return CheckRight(sender, needed);
}

Status Connection::ReceiveBody(size_t most) {
  const Framing& framing = exchange_.framing;
  if (framing.chunked || framing.gzip || framing.length > kSmallBodyBytes)
    IL_RETURN_IF_ERROR(context_.loop.StepAside());
  IL_RETURN_IF_ERROR(allotment_.Enter(RequestKind::kUpload));
  std::string& body = exchange_.request.body;
  body.reserve(std::min<size_t>(framing.length, kFirstBodyBytes) + json::kBodyPadding);
  json::BodyGauge gauge;
  size_t size_at_progress = 0;
  const auto take = [&](std::string_view piece) -> Status {
    const size_t size = body.size() + piece.size();
    if (size > most) return BodyTooLarge(most);
    IL_RETURN_IF_ERROR(gauge.Add(piece, reader_.body_bytes()));
    IL_RETURN_IF_ERROR(allotment_.Hold(gauge.text_cost()));
    if (size > kFirstBodyBytes && size <= framing.length)
      body.reserve(framing.length + json::kBodyPadding);
    body.append(piece);
    if (size - size_at_progress >= kProgressBytes) {
      size_at_progress = size;
      allotment_.BeginWait();
    }
    return OkStatus();
  };
  allotment_.BeginWait();
  const Status status = reader_.ReadBody(framing, take);
  allotment_.EndWait();
  IL_RETURN_IF_ERROR(status);
  exchange_.fully_read = true;
  exchange_.body_bytes = body.size();
  return allotment_.Hold(gauge.whole_cost());
}

// A connection whose request waits for a place may be evicted, like one that waits for its client.
StatusOr<Reply> Connection::Run(const Endpoint& endpoint) {
  if (!endpoint.is_quick) IL_RETURN_IF_ERROR(context_.loop.StepAside());
  IL_RETURN_IF_ERROR(allotment_.Enter(endpoint.kind));
  if (!socket_.idle_timer().End())
    return ServerBusy(Unavailable("the connection was too slow; try again"));
  exchange_.right = endpoint.right;
  IL_RETURN_IF_ERROR(Authorize(endpoint.right));
  StatusOr<Reply> reply = endpoint.handler(exchange_.request);
  if (endpoint.kind == RequestKind::kPoll) IL_RETURN_IF_ERROR(Authorize(endpoint.right));
  return reply;
}

}  // namespace interlock::http

#include "api/http/connection.h"

#include "api/codec/json/body_gauge.h"
#include "api/codec/json/requests.h"
#include "api/http/browser_guard.h"
#include "api/http/request_head.h"
#include "api/http/socket_stream.h"
#include "api/http/stream_server.h"
#include "model/base/limits.h"

namespace interlock::http {
namespace {

// The most input that may yield no byte of the body; it bounds the lines around a chunk.
constexpr size_t kFramingBytes = 1 << 20;

// A body that brings less than this in Budget::kStall has stalled.
constexpr size_t kProgressBytes = 64 << 10;
// Of a request that is no transaction. The largest is a packet, in hex.
constexpr size_t kQueryBodyBytes = 4 << 20;
// Room for the announced length is reserved only once the client has sent so much.
constexpr size_t kFirstBodyBytes = 1 << 20;
// With more threads than this, they keep no buffers of a body above kKeptBodyBytes.
constexpr size_t kFewThreads = 16;
constexpr size_t kKeptBodyBytes = 16 << 10;

Status BodyTooLarge(size_t most) {
  return PastLimit(Exhausted("the body has more than {} bytes; split the request", most));
}

Status BareLineFeed() { return Invalid("a header's line ends in LF; end it in CR LF"); }

size_t MostBodyBytes(const Endpoint& endpoint) {
  return endpoint.kind == RequestKind::kTransaction ? limits::kBodyBytes : kQueryBodyBytes;
}

void EraseHeaders(httplib::Headers& headers, std::string_view one, std::string_view other) {
  std::erase_if(headers, [&](const auto& header) {
    return SameWord(header.first, one) || SameWord(header.first, other);
  });
}

// What the headers say about a body.
struct Framing {
  bool chunked = false;
  uint64_t length = 0;
};

StatusOr<Framing> ReadFraming(const RequestHead& head) {
  if (head.has_bare_line_feed) return BareLineFeed();
  const size_t lengths = head.content_length.count;
  const size_t codings = head.transfer_encoding.count;
  if (lengths + codings == 0) return Framing{};
  if (lengths + codings > 1) {
    return Invalid("the request has several Content-Length or Transfer-Encoding headers; send one");
  }
  const std::string_view encoding = head.content_encoding.value;
  if (!encoding.empty() && encoding != "gzip" && encoding != "identity") {
    return Invalid("Content-Encoding is \"{:.60}\"; use gzip or none", encoding);
  }
  if (codings == 1) {
    const std::string_view coding = head.transfer_encoding.value;
    if (SameWord(coding, "chunked")) return Framing{.chunked = true};
    return Invalid("Transfer-Encoding is \"{:.60}\"; use chunked or none", coding);
  }
  const std::string_view text = head.content_length.value;
  const std::optional<uint64_t> length = ParseUnsigned(text);
  if (!length) return Invalid("Content-Length is \"{:.60}\"; give the body's bytes", text);
  return Framing{.length = *length};
}

// Explains a status that the library chose without asking us.
Status LibraryError(int status, SocketStream& stream) {
  if (status == 414) {
    return PastLimit(Exhausted("the request line has more than {} bytes; shorten the URL",
                               CPPHTTPLIB_REQUEST_URI_MAX_LENGTH));
  }
  if (stream.overdrawn()) {
    return PastLimit(Exhausted("the request line and headers have more than {} bytes; send fewer",
                               limits::kRequestHeadBytes));
  }
  if (status == 416) return Invalid("the Range header is malformed; leave it out");
  if (status == 400 && RequestHead(stream.EndHead()).has_bare_line_feed) return BareLineFeed();
  if (status < 500) return Invalid("the request is not well-formed HTTP/1.1, or it was cut short");
  return absl::UnknownError("the daemon could not finish the request; it may be out of memory");
}

class SinkOutlet final : public Outlet {
 public:
  SinkOutlet(httplib::DataSink& sink, SocketStream& stream, const Allotment& allotment,
             std::function<bool()> has_right)
      : sink_(sink), stream_(stream), allotment_(allotment), has_right_(std::move(has_right)) {}

  bool Send(std::string_view text) override {
    // To the library, an empty write is the end of the body.
    return Allowed() && (text.empty() || sink_.write(text.data(), text.size())) && stream_.Flush();
  }
  bool IsOpen() const override { return Allowed() && !allotment_.ClientHasGone(); }

  // Whether the client has lost its right meanwhile, so that the body is not whole.
  bool revoked() const { return revoked_; }

 private:
  bool Allowed() const {
    revoked_ = revoked_ || !has_right_();
    return !revoked_;
  }

  httplib::DataSink& sink_;
  SocketStream& stream_;
  const Allotment& allotment_;
  const std::function<bool()> has_right_;
  mutable bool revoked_ = false;
};

// The library parses requests and frames replies. Each thread has its own instance of the library's
// server, so that the hooks can share the state of a request.
class Connection final : private StreamServer {
 public:
  Connection(Context& context, Socket& socket);
  bool Serve();

 private:
  void Admit(httplib::Request& parsed);
  Routing CheckAndRoute(std::string_view method, const RequestHead& head);
  Status Authorize(Right needed);
  Status ReceiveBody(const httplib::ContentReader& reader);
  StatusOr<Reply> Run(const Endpoint& endpoint);
  void Respond(const httplib::Request& parsed, httplib::Response& response);
  void Fill(const httplib::Request& parsed, httplib::Response& response, Reply reply);
  void Finish(const httplib::Request& parsed, httplib::Response& response);

  Context& context_;
  Socket& socket_;
  Allotment& allotment_;
  SocketStream stream_;

  // The request in hand.
  Request request_;
  std::string_view authorization_;  // Within the head, which the stream keeps.
  Right right_ = Right::kNone;      // That its endpoint needs.
  Routing routing_;
  Framing framing_;
  size_t body_bytes_ = 0;
  bool fully_read_ = false;
  bool answered_ = false;
  bool closing_ = false;
};

Connection::Connection(Context& context, Socket& socket)
    : StreamServer(socket.descriptor()),
      context_(context),
      socket_(socket),
      allotment_(socket.allotment()),
      stream_(socket, context.options.idle_timeout) {
  set_expect_100_continue_handler([this](const auto& parsed, httplib::Response& response) {
    if (std::holds_alternative<Endpoint>(routing_)) return 100;
    Respond(parsed, response);
    return response.status;
  });
  set_pre_routing_handler([this](const httplib::Request& parsed, httplib::Response& response) {
    const bool takes_body = parsed.method == "POST" || parsed.method == "PUT";
    if (takes_body && !fully_read_ && !std::holds_alternative<Reply>(routing_)) {
      return HandlerResponse::Unhandled;
    }
    Respond(parsed, response);
    return HandlerResponse::Handled;
  });
  const HandlerWithContentReader with_body = [this](const auto& parsed, auto& response,
                                                    const auto& reader) {
    if (const Status status = ReceiveBody(reader); !status.ok()) routing_ = ErrorReply(status);
    Respond(parsed, response);
  };
  Post("", with_body);
  Put("", with_body);
  set_post_routing_handler(
      [this](const auto& parsed, auto& response) { Finish(parsed, response); });
}

bool Connection::Serve() {
  for (bool open = true; open && !context_.stopping;) {
    fully_read_ = answered_ = closing_ = false;
    if (!stream_.AwaitInput(std::min(kThreadPatience, context_.options.idle_timeout))) return true;
    stream_.BeginHead();
    bool client_closes = false;
    const bool replied =
        ServeOne(stream_, client_closes, [this](httplib::Request& parsed) { Admit(parsed); });
    // Sending may give the processor to the client, so the time is taken first.
    const int64_t replied_at = IdleTimer::Now();
    if (!stream_.Flush() || !replied) return false;
    socket_.idle_timer().Begin(replied_at);
    // Assigning an empty request would keep the body's memory.
    std::exchange(request_, {});
    allotment_.Leave();
    if (std::exchange(body_bytes_, 0) > kKeptBodyBytes && context_.threads > kFewThreads)
      json::FreeThreadBuffers();
    if (!fully_read_) socket_.Linger();
    open = !closing_ && !client_closes;
  }
  return false;
}

void Connection::Admit(httplib::Request& parsed) {
  const RequestHead head(stream_.EndHead());
  request_.allotment = &allotment_;
  request_.wants_event_stream = head.accept.value.find("text/event-stream") != std::string::npos;
  request_.last_event_id = head.last_event_id.value;
  authorization_ = head.authorization.value;
  routing_ = CheckAndRoute(parsed.method, head);
  // Hide what would make the library run its patterns over the path, parse the body as a form,
  // compress the reply or send part of it.
  parsed.path.clear();
  EraseHeaders(parsed.headers, "Content-Type", "Accept-Encoding");
  parsed.ranges.clear();
}

Routing Connection::CheckAndRoute(std::string_view method, const RequestHead& head) {
  const StatusOr<Framing> framing = ReadFraming(head);
  if (!framing.ok()) return ErrorReply(framing.status());
  framing_ = *framing;
  fully_read_ = !framing_.chunked && framing_.length == 0;
  const auto& options = context_.options;
  if (const Status status = CheckCaller(options, head); !status.ok()) return ErrorReply(status);
  const std::string_view path = head.path;
  if (path.size() > limits::kPathBytes) {
    return ErrorReply(PastLimit(
        Exhausted("the path has {} bytes; use at most {}", path.size(), limits::kPathBytes)));
  }
  const Status identified = Authorize(Right::kNone);
  Routing routing = context_.router(method, path, head.query, request_);
  const Endpoint* endpoint = std::get_if<Endpoint>(&routing);
  if (identified.ok()) {
    if (endpoint == nullptr || framing_.length <= MostBodyBytes(*endpoint)) return routing;
    return ErrorReply(BodyTooLarge(MostBodyBytes(*endpoint)));
  }
  // The reply leaves as a refusal does, so that it earns a connection no protection from eviction.
  if (endpoint != nullptr && endpoint->right == Right::kNone) {
    StatusOr<Reply> reply = endpoint->handler(request_);
    return reply.ok() ? *std::move(reply) : ErrorReply(reply.status());
  }
  return ErrorReply(identified);
}

// It goes by the files as they are now, so a reload also reaches a request that is under way.
Status Connection::Authorize(Right needed) {
  IL_ASSIGN_OR_RETURN(request_.sender, context_.access_control.Identify(
                                           authorization_, socket_.client_certificate()));
  return CheckRight(request_.sender, needed);
}

Status Connection::ReceiveBody(const httplib::ContentReader& reader) {
  IL_RETURN_IF_ERROR(allotment_.Enter(RequestKind::kUpload));
  const size_t most = MostBodyBytes(std::get<Endpoint>(routing_));
  std::string& body = request_.body;
  body.reserve(std::min<size_t>(framing_.length, kFirstBodyBytes) + json::kBodyPadding);
  json::BodyGauge gauge;
  size_t size_at_progress = 0;
  const auto take = [&](std::string_view piece) -> Status {
    const size_t size = body.size() + piece.size();
    if (size > most) return BodyTooLarge(most);
    IL_RETURN_IF_ERROR(gauge.Add(piece, stream_.body_bytes()));
    IL_RETURN_IF_ERROR(allotment_.Hold(gauge.text_cost()));
    if (size > kFirstBodyBytes && size <= framing_.length)
      body.reserve(framing_.length + json::kBodyPadding);
    body.append(piece);
    if (!piece.empty()) stream_.Allow(kFramingBytes);
    if (size - size_at_progress >= kProgressBytes) {
      size_at_progress = size;
      allotment_.BeginWait();
    }
    return OkStatus();
  };
  Status refusal;
  stream_.Allow(kFramingBytes);
  allotment_.BeginWait();
  fully_read_ = reader([&](const char* data, size_t size) {
    refusal = take({data, size});
    return refusal.ok();
  });
  allotment_.EndWait();
  IL_RETURN_IF_ERROR(refusal);
  if (!fully_read_) return Invalid("the body was cut short, or its chunks or gzip data are broken");
  body_bytes_ = body.size();
  return allotment_.Hold(gauge.whole_cost());
}

// A connection whose request waits for a place may be evicted, like one that waits for its client.
StatusOr<Reply> Connection::Run(const Endpoint& endpoint) {
  IL_RETURN_IF_ERROR(allotment_.Enter(endpoint.kind));
  if (!socket_.idle_timer().End())
    return WithCause(Cause::kServerBusy, Unavailable("the connection was too slow; try again"));
  right_ = endpoint.right;
  IL_RETURN_IF_ERROR(Authorize(right_));
  StatusOr<Reply> reply = endpoint.handler(request_);
  if (endpoint.kind == RequestKind::kPoll) IL_RETURN_IF_ERROR(Authorize(right_));
  return reply;
}

// A client without the token gets a refusal, and so stays first in line for eviction.
void Connection::Respond(const httplib::Request& parsed, httplib::Response& response) {
  if (const Endpoint* endpoint = std::get_if<Endpoint>(&routing_)) {
    StatusOr<Reply> reply = Run(*endpoint);
    routing_ = reply.ok() ? *std::move(reply) : ErrorReply(reply.status());
  }
  auto& reply = std::get<Reply>(routing_);
  std::exchange(request_.body, {});
  if (!reply.stream) allotment_.HoldExactly(reply.body.capacity());
  Fill(parsed, response, std::exchange(reply, {}));
}

void Connection::Fill(const httplib::Request& parsed, httplib::Response& response, Reply reply) {
  answered_ = true;
  response.status = reply.status;
  if (reply.status == 401) response.set_header("WWW-Authenticate", "Bearer");
  reply.headers.merge(request_.reply_headers);
  for (const auto& [name, value] : reply.headers) response.set_header(std::string(name), value);
  if (!reply.stream) {
    response.body = std::move(reply.body);
    response.set_header("Content-Type", reply.content_type);
    return;
  }
  auto provider = [this, write = std::move(reply.stream)](size_t, httplib::DataSink& sink) {
    SinkOutlet outlet(sink, stream_, allotment_, [this] { return Authorize(right_).ok(); });
    if (stream_.Flush()) write(outlet);
    if (outlet.revoked()) return false;
    sink.done();
    return stream_.Flush();
  };
  response.set_header("Cache-Control", "no-store");
  if (parsed.version == "HTTP/1.0") {
    closing_ = true;
    response.set_content_provider(reply.content_type, std::move(provider));
  } else {
    response.set_chunked_content_provider(reply.content_type, std::move(provider));
  }
}

// Runs just before any reply's head is written, also where the library made the reply.
void Connection::Finish(const httplib::Request& parsed, httplib::Response& response) {
  if (!answered_) {
    response.headers.clear();
    Fill(parsed, response, ErrorReply(LibraryError(response.status, stream_)));
  }
  if (!response.body.empty() && !response.has_header("Content-Length")) {
    response.set_header("Content-Length", std::to_string(response.body.size()));
  }
  // They would announce the library's limits and abilities, which do not apply.
  EraseHeaders(response.headers, "Keep-Alive", "Accept-Ranges");
  closing_ = closing_ || !fully_read_ || context_.stopping;
  if (closing_ && !response.has_header("Connection")) response.set_header("Connection", "close");
}

}  // namespace

bool ServeRequests(Context& context, Socket& socket) {
  bool idle = false;
  try {
    idle = Connection(context, socket).Serve();
  } catch (const std::exception&) {
    socket.Shut();  // Memory ran out in a streamed reply, whose head has left.
  }
  socket.allotment().Leave();
  return idle;
}

}  // namespace interlock::http

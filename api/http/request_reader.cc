#include "api/http/request_reader.h"

#include <zlib.h>

#include <algorithm>
#include <cstring>
#include <optional>

#include <boost/beast/http/basic_parser.hpp>

namespace interlock::http {
namespace {

using boost::beast::iequals;
using boost::system::error_code;
using ParseError = boost::beast::http::error;

constexpr size_t kRequestLineBytes = 8192;
// The most input that may yield no byte of the body; it bounds gzip's empty blocks.
constexpr size_t kFramingBytes = 1 << 20;
// A body's limits follow the bytes that were sent for it, so gzip takes few at a time.
constexpr size_t kGzipStepBytes = 4096;

Status MalformedHead() {
  return Invalid("the request is not well-formed HTTP/1.1, or it was cut short");
}

Status BrokenBody() {
  return Invalid("the body was cut short, or its chunks or gzip data are broken");
}

Status SeveralFramings() {
  return Invalid("the request has several Content-Length or Transfer-Encoding headers; send one");
}

Status BadLength(std::string_view text) {
  return Invalid("Content-Length is \"{:.60}\"; give the body's bytes", text);
}

// The parser may go on waiting for the CR LF of such a line, while its client waits for a reply.
bool EndsInBareLineFeed(std::string_view text) {
  return text.ends_with('\n') && !text.ends_with("\r\n");
}

// `rest` begins with the line at which the parser has stopped.
Status ExplainHeadError(const error_code& error, const RequestHead& head, std::string_view rest) {
  std::string_view line = rest.substr(0, rest.find('\n') + 1);
  if (error == ParseError::need_more || EndsInBareLineFeed(line))
    return Invalid("a header's line ends in LF; end it in CR LF");
  if (error != ParseError::bad_content_length && error != ParseError::bad_transfer_encoding)
    return MalformedHead();
  if (head.content_length.count + head.transfer_encoding.count > 0) return SeveralFramings();
  TakeUntil(line, ':');
  line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t")));
  return BadLength(TakeUntil(line, '\r'));
}

class Inflater {
 public:
  // Without memory for its state, every call fails.
  Inflater() { inflateInit2(&stream_, MAX_WBITS + kAnyHeader); }
  Inflater(const Inflater&) = delete;
  Inflater& operator=(const Inflater&) = delete;
  ~Inflater() { inflateEnd(&stream_); }

  Status Add(std::string_view packed, const RequestReader::TakePiece& take) {
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
    stream_.avail_in = static_cast<uInt>(packed.size());
    std::array<char, 16 << 10> piece;
    do {
      if (is_whole_) inflateReset(&stream_);  // Another member follows.
      stream_.next_out = reinterpret_cast<Bytef*>(piece.data());
      stream_.avail_out = piece.size();
      const int result = inflate(&stream_, Z_NO_FLUSH);
      if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR) return BrokenBody();
      is_whole_ = result == Z_STREAM_END;
      IL_RETURN_IF_ERROR(take({piece.data(), piece.size() - stream_.avail_out}));
    } while (stream_.avail_in > 0 || (stream_.avail_out == 0 && !is_whole_));
    return OkStatus();
  }
  bool is_whole() const { return is_whole_; }

 private:
  static constexpr int kAnyHeader = 32;  // That of gzip, or of zlib.

  z_stream stream_{};
  bool is_whole_ = false;
};

}  // namespace

StatusOr<Framing> Framing::Of(const RequestHead& head) {
  const size_t lengths = head.content_length.count;
  const size_t codings = head.transfer_encoding.count;
  if (lengths + codings == 0) return Framing{};
  if (lengths + codings > 1) return SeveralFramings();
  const std::string_view encoding = head.content_encoding.value;
  const bool gzip = encoding == "gzip";
  if (!encoding.empty() && !gzip && encoding != "identity") {
    return Invalid("Content-Encoding is \"{:.60}\"; use gzip or none", encoding);
  }
  if (codings == 1) {
    const std::string& coding = head.transfer_encoding.value;
    if (iequals(coding, "chunked")) return Framing{.chunked = true, .gzip = gzip};
    return Invalid("Transfer-Encoding is \"{:.60}\"; use chunked or none", coding);
  }
  const std::optional<uint64_t> length = ParseUnsigned(head.content_length.value);
  if (!length) return BadLength(head.content_length.value);
  return Framing{.length = *length, .gzip = gzip};
}

// Parses one request. Each call of Parse() ends with the head, or with a piece of the body.
class RequestReader::Parser final : public boost::beast::http::basic_parser<true> {
 public:
  Parser() {
    header_limit(UINT32_MAX);
    body_limit(UINT64_MAX);  // Boost 1.74 takes `none` for a limit that every body exceeds.
  }

  // Looks at up to `most` bytes of the input, and removes those that it has used.
  error_code Parse(std::string_view& input, size_t most) {
    error_code error;
    piece_ = {};
    input.remove_prefix(
        put(boost::asio::const_buffer(input.data(), std::min(input.size(), most)), error));
    return error;
  }

  const RequestHead& head() const { return head_; }
  // Of the last call, and within its input.
  std::string_view piece() const { return piece_; }
  // Whether the next input is the body's own, and not the line before a chunk.
  bool is_within_data() const { return !chunked() || chunk_left_ > 0; }

 private:
  using Text = boost::beast::string_view;
  using Name = boost::beast::http::field;

  RequestHead::Header* HeaderOf(Name name, Text spelling) {
    switch (name) {
      case Name::accept:
        return &head_.accept;
      case Name::authorization:
        return &head_.authorization;
      case Name::content_encoding:
        return &head_.content_encoding;
      case Name::content_length:
        return &head_.content_length;
      case Name::host:
        return &head_.host;
      case Name::origin:
        return &head_.origin;
      case Name::referer:
        return &head_.referer;
      case Name::transfer_encoding:
        return &head_.transfer_encoding;
      case Name::user_agent:
        return &head_.user_agent;
      default:
        return iequals(spelling, "Last-Event-ID") ? &head_.last_event_id : nullptr;
    }
  }

  void on_request_impl(boost::beast::http::verb /*verb*/, Text method, Text target, int version,
                       error_code& /*error*/) override {
    head_.method.assign(method.data(), method.size());
    std::string_view rest(target.data(), target.size());
    rest = rest.substr(0, rest.find('#'));
    head_.path = TakeUntil(rest, '?');
    head_.query = rest;
    head_.is_http_1_0 = version == 10;
  }
  void on_field_impl(Name name, Text spelling, Text value, error_code& /*error*/) override {
    if (is_header_done() || value.empty()) return;  // Trailers are passed over.
    if (name == Name::expect && !head_.is_http_1_0)
      head_.expects_continue = iequals(value, "100-continue");
    RequestHead::Header* header = HeaderOf(name, spelling);
    if (header != nullptr && header->count++ == 0) header->value.assign(value.data(), value.size());
  }
  void on_header_impl(error_code& /*error*/) override { head_.keeps_alive = keep_alive(); }
  size_t on_body_impl(Text body, error_code& /*error*/) override {
    piece_ = {body.data(), body.size()};
    return body.size();
  }
  void on_chunk_header_impl(uint64_t size, Text /*extensions*/, error_code& /*error*/) override {
    chunk_left_ = size;
  }
  size_t on_chunk_body_impl(uint64_t left, Text body, error_code& error) override {
    chunk_left_ = left - body.size();
    return on_body_impl(body, error);
  }
  void on_response_impl(int /*code*/, Text /*reason*/, int /*version*/,
                        error_code& /*error*/) override {}
  void on_body_init_impl(const boost::optional<uint64_t>& /*length*/,
                         error_code& /*error*/) override {}
  void on_finish_impl(error_code& /*error*/) override {}

  RequestHead head_;
  std::string_view piece_;
  uint64_t chunk_left_ = 0;
};

RequestReader::RequestReader(Socket& socket, std::chrono::milliseconds idle_timeout)
    : socket_(socket), idle_timeout_(idle_timeout) {}

RequestReader::~RequestReader() = default;

StatusOr<const RequestHead*> RequestReader::ReadHead() {
  parser_ = std::make_unique<Parser>();
  body_bytes_ = 0;
  const RequestHead& head = parser_->head();
  size_t room = limits::kRequestHeadBytes;
  do {
    const size_t before = unread_.size();
    if (head.method.empty() && before >= kRequestLineBytes &&
        unread_.substr(0, kRequestLineBytes).find('\n') == std::string_view::npos) {
      return PastLimit(
          Exhausted("the request line has more than {} bytes; shorten the URL", kRequestLineBytes));
    }
    const error_code error = parser_->Parse(unread_, room);
    if (!error) return &head;
    if (error == ParseError::need_more && before >= room) {
      return PastLimit(Exhausted("the request line and headers have more than {} bytes; send fewer",
                                 limits::kRequestHeadBytes));
    }
    if (error != ParseError::need_more || EndsInBareLineFeed(unread_))
      return ExplainHeadError(error, head, unread_);
    room -= before - unread_.size();
  } while (ReceiveMore(idle_timeout_) == Input::kSome);
  return MalformedHead();
}

Status RequestReader::ReadBody(const Framing& framing, const TakePiece& take) {
  size_t bytes_at_last_piece = 0;
  const TakePiece take_plain = [&](std::string_view piece) {
    if (!piece.empty()) bytes_at_last_piece = body_bytes_;
    return take(piece);
  };
  std::optional<Inflater> inflater;
  if (framing.gzip) inflater.emplace();
  while (!parser_->is_done()) {
    IL_ASSIGN_OR_RETURN(const std::string_view piece,
                        ReadPiece(inflater ? kGzipStepBytes : input_.size()));
    if (piece.empty()) continue;
    IL_RETURN_IF_ERROR(inflater ? inflater->Add(piece, take_plain) : take_plain(piece));
    if (body_bytes_ - bytes_at_last_piece > kFramingBytes) return BrokenBody();
  }
  return !inflater || inflater->is_whole() ? OkStatus() : BrokenBody();
}

StatusOr<std::string_view> RequestReader::ReadPiece(size_t most) {
  for (bool has_input = !unread_.empty(); has_input || ReceiveMore(idle_timeout_) == Input::kSome;
       has_input = false) {
    const size_t before = unread_.size();
    const error_code error = parser_->Parse(unread_, parser_->is_within_data() ? most : before);
    body_bytes_ += before - unread_.size();
    if (!error) return parser_->piece();
    if (error != ParseError::need_more || before == input_.size() || EndsInBareLineFeed(unread_))
      break;
  }
  return BrokenBody();
}

RequestReader::Input RequestReader::ReceiveMore(std::chrono::milliseconds patience) {
  const size_t kept = unread_.size();
  if (kept > 0 && unread_.data() != input_.data())
    std::memmove(input_.data(), unread_.data(), kept);
  const std::optional<size_t> received = socket_.Receive(std::span(input_).subspan(kept), patience);
  unread_ = {input_.data(), kept + received.value_or(0)};
  if (!received) return Input::kNone;
  return *received > 0 ? Input::kSome : Input::kEnded;
}

}  // namespace interlock::http

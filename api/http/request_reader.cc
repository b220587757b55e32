#include "api/http/request_reader.h"

#include <zlib.h>

#include <algorithm>
#include <charconv>
#include <optional>

#include "model/base/limits.h"

namespace interlock::http {
namespace {

constexpr size_t kRequestLineBytes = 8192;
// The most input that may yield no byte of the body; it bounds the lines around a chunk.
constexpr size_t kFramingBytes = 1 << 20;
// A body's limits follow the bytes that were sent for it, so gzip takes few at a time.
constexpr size_t kGzipStepBytes = 4096;

Status MalformedHead() {
  return Invalid("the request is not well-formed HTTP/1.1, or it was cut short");
}

Status BrokenBody() {
  return Invalid("the body was cut short, or its chunks or gzip data are broken");
}

// The size in a chunk's first line, which may go on with extensions.
std::optional<uint64_t> ChunkSize(std::string_view line) {
  uint64_t size = 0;
  const auto [end, error] = std::from_chars(line.data(), line.data() + line.size(), size, 16);
  line.remove_prefix(end - line.data());
  line.remove_prefix(std::min(line.size(), line.find_first_not_of(" \t")));
  if (error != std::errc() || !(line == "\r\n" || line.starts_with(';'))) return std::nullopt;
  return size;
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
  if (lengths + codings > 1) {
    return Invalid("the request has several Content-Length or Transfer-Encoding headers; send one");
  }
  const std::string_view encoding = head.content_encoding.value;
  const bool gzip = encoding == "gzip";
  if (!encoding.empty() && !gzip && encoding != "identity") {
    return Invalid("Content-Encoding is \"{:.60}\"; use gzip or none", encoding);
  }
  if (codings == 1) {
    const std::string_view coding = head.transfer_encoding.value;
    if (SameWord(coding, "chunked")) return Framing{.chunked = true, .gzip = gzip};
    return Invalid("Transfer-Encoding is \"{:.60}\"; use chunked or none", coding);
  }
  const std::string_view text = head.content_length.value;
  const std::optional<uint64_t> length = ParseUnsigned(text);
  if (!length) return Invalid("Content-Length is \"{:.60}\"; give the body's bytes", text);
  return Framing{.length = *length, .gzip = gzip};
}

StatusOr<RequestHead> RequestReader::ReadHead() {
  head_.clear();
  if (!AppendLine(head_, kRequestLineBytes) && head_.size() > kRequestLineBytes) {
    return PastLimit(
        Exhausted("the request line has more than {} bytes; shorten the URL", kRequestLineBytes));
  }
  // A client that speaks another protocol may send no second line.
  if (!head_.ends_with('\n') || head_.find(" HTTP/1.") == std::string::npos) return MalformedHead();
  while (!head_.ends_with("\r\n\r\n")) {
    if (!head_.ends_with("\r\n")) return Invalid("a header's line ends in LF; end it in CR LF");
    if (AppendLine(head_, limits::kRequestHeadBytes)) continue;
    if (head_.size() <= limits::kRequestHeadBytes) return MalformedHead();
    return PastLimit(Exhausted("the request line and headers have more than {} bytes; send fewer",
                               limits::kRequestHeadBytes));
  }
  body_bytes_ = body_bytes_at_last_piece_ = 0;
  RequestHead head(head_);
  if (!head.is_well_formed) return MalformedHead();
  return head;
}

Status RequestReader::ReadBody(const Framing& framing, const TakePiece& take) {
  const auto read = [&](size_t largest_piece, const TakePiece& take_sent) {
    return framing.chunked ? ReadChunks(largest_piece, take_sent)
                           : ReadBytes(framing.length, largest_piece, take_sent);
  };
  const TakePiece take_plain = [&](std::string_view piece) {
    if (!piece.empty()) body_bytes_at_last_piece_ = body_bytes_;
    return take(piece);
  };
  if (!framing.gzip) return read(input_.size(), take_plain);
  Inflater inflater;
  IL_RETURN_IF_ERROR(read(
      kGzipStepBytes, [&](std::string_view packed) { return inflater.Add(packed, take_plain); }));
  return inflater.is_whole() ? OkStatus() : BrokenBody();
}

RequestReader::Input RequestReader::Receive(std::chrono::milliseconds patience) {
  if (unread_.empty() && !ended_) {
    const std::optional<size_t> received = socket_.Receive(input_, patience);
    unread_ = {input_.data(), received.value_or(0)};
    ended_ = received == 0U;
  }
  if (ended_) return Input::kEnded;
  return unread_.empty() ? Input::kNone : Input::kSome;
}

std::string_view RequestReader::Take(uint64_t most) {
  Receive(idle_timeout_);
  const std::string_view taken = unread_.substr(0, most);
  unread_.remove_prefix(taken.size());
  body_bytes_ += taken.size();
  return taken;
}

bool RequestReader::AppendLine(std::string& text, size_t most) {
  while (Receive(idle_timeout_) == Input::kSome) {
    text += Take(std::min(unread_.find('\n'), most - text.size()) + 1);
    if (text.size() > most) return false;
    if (text.ends_with('\n')) return true;
  }
  return false;
}

Status RequestReader::ReadBytes(uint64_t count, size_t largest_piece, const TakePiece& take) {
  while (count > 0) {
    if (body_bytes_ - body_bytes_at_last_piece_ > kFramingBytes) return BrokenBody();
    const std::string_view piece = Take(std::min<uint64_t>(count, largest_piece));
    if (piece.empty()) return BrokenBody();
    count -= piece.size();
    IL_RETURN_IF_ERROR(take(piece));
  }
  return OkStatus();
}

Status RequestReader::ReadChunks(size_t largest_piece, const TakePiece& take) {
  std::string line;
  const auto read_line = [&] {
    line.clear();
    return AppendLine(line, limits::kRequestHeadBytes) && line.ends_with("\r\n") &&
           body_bytes_ - body_bytes_at_last_piece_ <= kFramingBytes;
  };
  while (true) {
    const std::optional<uint64_t> size = read_line() ? ChunkSize(line) : std::nullopt;
    if (!size) return BrokenBody();
    if (*size == 0) break;
    IL_RETURN_IF_ERROR(ReadBytes(*size, largest_piece, take));
    if (!read_line() || line != "\r\n") return BrokenBody();
  }
  // Trailers are passed over.
  while (read_line()) {
    if (line == "\r\n") return OkStatus();
  }
  return BrokenBody();
}

}  // namespace interlock::http

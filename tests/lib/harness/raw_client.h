// An HTTP client on loopback that sends exactly the bytes that it is given, and reads only when it
// is told to. A failure throws, and so does a minute of waiting.
#pragma once

#include <arpa/inet.h>
#include <sys/socket.h>
#include <unistd.h>
#include <zlib.h>

#include <string>
#include <string_view>

#include <fmt/core.h>

#include "tests/lib/harness/system_call.h"

namespace interlock::test {

class RawClient {
 public:
  explicit RawClient(int port)
      : socket_(Checked("socket", socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0))) {
    const sockaddr_in address{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}};
    Checked("connect",
            connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address));
    const timeval patience{.tv_sec = 60};
    setsockopt(socket_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  }
  RawClient(const RawClient&) = delete;
  ~RawClient() { close(socket_); }

  int descriptor() const { return socket_; }

  RawClient& Send(std::string_view bytes) {
    send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
    return *this;
  }

  // Reads until `end` has come or, without one, until the server hangs up.
  std::string Read(std::string_view end = "") {
    std::string text;
    for (size_t searched = 0; end.empty() || text.find(end, searched) == std::string::npos;) {
      searched = text.size() - std::min(text.size(), end.size());
      char buffer[4096];
      const ssize_t size = recv(socket_, buffer, sizeof buffer, 0);
      if (size == 0 || (size < 0 && errno == ECONNRESET)) break;
      text.append(buffer, Checked("recv", size));
    }
    return text;
  }

 private:
  int socket_;
};

inline std::string Head(std::string_view line, std::string_view headers = "") {
  return fmt::format("{} HTTP/1.1\r\n{}\r\n", line, headers);
}

inline std::string Length(size_t size) { return fmt::format("Content-Length: {}\r\n", size); }

// `start`, and then `filler` over and over, up to `size` bytes.
inline std::string Gzip(std::string_view start, std::string_view filler, size_t size) {
  z_stream stream{};
  deflateInit2(&stream, 6, Z_DEFLATED, 31, 8, filler.size() == 1 ? Z_RLE : Z_DEFAULT_STRATEGY);
  std::string packed(size / 100 + 1000, '\0');
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  std::string block;
  while (block.size() < (1 << 20)) block += filler;
  for (std::string piece(start); size > 0; piece = block.substr(0, size)) {
    size -= piece.size();
    stream.next_in = reinterpret_cast<Bytef*>(piece.data());
    stream.avail_in = piece.size();
    deflate(&stream, size == 0 ? Z_FINISH : Z_NO_FLUSH);
  }
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

}  // namespace interlock::test

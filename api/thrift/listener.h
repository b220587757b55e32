// A TCP port on which each connection has a thread, so that a stalled client stalls nobody else.
// While no client sends, no thread wakes.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "api/thrift/wire/codec.h"
#include "model/base/status.h"

namespace interlock::thrift {

class Listener {
 public:
  // Reads the rest of one message, and answers it. Whatever it throws ends the connection.
  using Handler = std::function<void(const MessageHeader& header, Reader& in, Writer& out)>;

  // `web_page` is the URL that a browser is told of, if it comes to this port.
  static StatusOr<std::unique_ptr<Listener>> Bind(const std::string& host, int port,
                                                  const std::string& web_page);
  // Waits for the handlers that run.
  virtual ~Listener() = default;

  virtual int port() const = 0;
  virtual void Serve(Handler handler) = 0;
};

}  // namespace interlock::thrift

// cpp-httplib's server, made to serve a stream of ours. No other file uses its protected members.
//
// Its own loop gives each connection a thread for life, queues those that its pool has no thread
// for, and cannot end an idle one.
#pragma once

#include <httplib.h>

#include <functional>

namespace interlock::http {

class StreamServer : public httplib::Server {
 public:
  // It never listens. Without a socket, though, the library ends every streamed reply at once.
  explicit StreamServer(int descriptor) { svr_sock_ = descriptor; }

  // Reads one request and writes its reply. Returns false if it could not. `setup` runs when the
  // head has been read.
  bool ServeOne(auto& stream, bool& client_closes,
                const std::function<void(httplib::Request&)>& setup) {
    if constexpr (requires { this->process_request(stream, false, client_closes, setup); }) {
      return process_request(stream, /*close_connection=*/false, client_closes, setup);
    } else {
      // Version 0.18 also takes the address and port of each end, which we do not use.
      return process_request(stream, "", 0, "", 0, /*close_connection=*/false, client_closes,
                             setup);
    }
  }
};

}  // namespace interlock::http

// The request line and the headers that we read, with no escape undone.
#pragma once

#include <cstddef>
#include <string>

namespace interlock::http {

struct RequestHead {
  // Of a repeated header, the first counts. One without a value is left out.
  struct Header {
    std::string value;
    size_t count = 0;
  };

  std::string method, path, query;
  bool is_http_1_0 = false;
  bool keeps_alive = false;       // The client would send another request on the connection.
  bool expects_continue = false;  // It waits for "100 Continue" before it sends its body.
  Header accept, authorization, content_encoding, content_length, host, last_event_id, origin,
      referer, transfer_encoding, user_agent;
};

}  // namespace interlock::http

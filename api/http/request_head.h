// The request line and the headers that we read, exactly as the client sent them. cpp-httplib
// percent-decodes the value of each header, and cuts a query's value at an equals sign.
#pragma once

#include <cstddef>
#include <string_view>

namespace interlock::http {

// Whatever their case.
bool SameWord(std::string_view a, std::string_view b);

// Its views are into the text.
struct RequestHead {
  // Of a repeated header, the first counts. One without a value is left out.
  struct Header {
    std::string_view value;
    size_t count = 0;
  };

  explicit RequestHead(std::string_view text);

  std::string_view path, query;
  Header accept, authorization, content_encoding, content_length, host, last_event_id, origin,
      referer, transfer_encoding, user_agent;
  // Some versions of the library skip a line that ends in LF alone, and others refuse it.
  bool has_bare_line_feed = false;
};

}  // namespace interlock::http

// The request line and the headers that we read, exactly as the client sent them.
#pragma once

#include <cstddef>
#include <string_view>

namespace interlock::http {

// Whatever their case.
bool SameWord(std::string_view a, std::string_view b);

// Its views are into the text, each of whose lines ends in CR LF.
struct RequestHead {
  // Of a repeated header, the first counts. One without a value is left out.
  struct Header {
    // Whether the value is a list with that word.
    bool Lists(std::string_view word) const;

    std::string_view value;
    size_t count = 0;
  };

  explicit RequestHead(std::string_view text);

  std::string_view method, path, query, version;
  Header accept, authorization, connection, content_encoding, content_length, expect, host,
      last_event_id, origin, referer, transfer_encoding, user_agent;
  // A proxy might read a line that is not as a different header, and so end the body elsewhere.
  bool is_well_formed = true;
};

}  // namespace interlock::http

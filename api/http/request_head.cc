#include "api/http/request_head.h"

#include <strings.h>

#include <algorithm>
#include <utility>

#include "api/http/message.h"

namespace interlock::http {
namespace {

std::string_view WithoutBlanks(std::string_view text) {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(" \t")));
  return text.substr(0, text.find_last_not_of(" \t\r") + 1);
}

}  // namespace

bool SameWord(std::string_view a, std::string_view b) {
  return a.size() == b.size() && strncasecmp(a.data(), b.data(), a.size()) == 0;
}

RequestHead::RequestHead(std::string_view text) {
  std::string_view line = WithoutBlanks(TakeUntil(text, '\n'));
  TakeUntil(line, ' ');
  line = WithoutBlanks(line);
  query = line.substr(0, line.find_first_of(" #"));
  path = TakeUntil(query, '?');

  const std::pair<std::string_view, Header*> wanted[] = {{"Accept", &accept},
                                                         {"Authorization", &authorization},
                                                         {"Content-Encoding", &content_encoding},
                                                         {"Content-Length", &content_length},
                                                         {"Host", &host},
                                                         {"Last-Event-ID", &last_event_id},
                                                         {"Origin", &origin},
                                                         {"Referer", &referer},
                                                         {"Transfer-Encoding", &transfer_encoding},
                                                         {"User-Agent", &user_agent}};
  while (text.find('\n') != std::string_view::npos) {
    line = TakeUntil(text, '\n');
    has_bare_line_feed = has_bare_line_feed || !line.ends_with('\r');
    const std::string_view name = TakeUntil(line, ':');
    const std::string_view value = WithoutBlanks(line);
    for (const auto& [known, header] : wanted) {
      if (SameWord(name, known) && !value.empty() && header->count++ == 0) header->value = value;
    }
  }
}

}  // namespace interlock::http

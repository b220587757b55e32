#include "api/http/request_head.h"

#include <strings.h>

#include <algorithm>
#include <utility>

#include "api/http/message.h"

namespace interlock::http {
namespace {

std::string_view WithoutBlanks(std::string_view text) {
  const auto is_blank = [](char letter) { return letter == ' ' || letter == '\t'; };
  if (text.ends_with('\r')) text.remove_suffix(1);
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

bool IsName(std::string_view text) {
  return !text.empty() &&
         std::ranges::all_of(text, [](char letter) { return letter > ' ' && letter <= '~'; });
}

}  // namespace

bool SameWord(std::string_view a, std::string_view b) {
  return a.size() == b.size() && strncasecmp(a.data(), b.data(), a.size()) == 0;
}

bool RequestHead::Header::Lists(std::string_view word) const {
  for (std::string_view rest = value; !rest.empty();) {
    if (SameWord(WithoutBlanks(TakeUntil(rest, ',')), word)) return true;
  }
  return false;
}

RequestHead::RequestHead(std::string_view text) {
  std::string_view line = WithoutBlanks(TakeUntil(text, '\n'));
  method = TakeUntil(line, ' ');
  line = WithoutBlanks(line);
  std::string_view target = TakeUntil(line, ' ');
  version = WithoutBlanks(line);
  query = TakeUntil(target, '#');
  path = TakeUntil(query, '?');
  is_well_formed = IsName(method) && (version == "HTTP/1.1" || version == "HTTP/1.0");

  const std::pair<std::string_view, Header*> wanted[] = {{"Accept", &accept},
                                                         {"Authorization", &authorization},
                                                         {"Connection", &connection},
                                                         {"Content-Encoding", &content_encoding},
                                                         {"Content-Length", &content_length},
                                                         {"Expect", &expect},
                                                         {"Host", &host},
                                                         {"Last-Event-ID", &last_event_id},
                                                         {"Origin", &origin},
                                                         {"Referer", &referer},
                                                         {"Transfer-Encoding", &transfer_encoding},
                                                         {"User-Agent", &user_agent}};
  for (line = TakeUntil(text, '\n'); line.size() > 1; line = TakeUntil(text, '\n')) {
    // A line without a colon has its CR in its name.
    const std::string_view name = TakeUntil(line, ':');
    const std::string_view value = WithoutBlanks(line);
    is_well_formed = is_well_formed && IsName(name) && value.find('\r') == std::string_view::npos;
    for (const auto& [known, header] : wanted) {
      if (SameWord(name, known) && !value.empty() && header->count++ == 0) header->value = value;
    }
  }
}

}  // namespace interlock::http

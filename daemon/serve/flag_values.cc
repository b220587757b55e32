#include "daemon/serve/flag_values.h"

#include <arpa/inet.h>

#include <fstream>

#include "model/program/architecture.h"
#include "model/text/text.h"

namespace interlock {

std::pair<std::string, int> ParseAddress(const char* flag, const std::string& text) {
  const size_t colon = text.rfind(':');
  const auto port = NumberIn<uint16_t>(std::string_view(text).substr(colon + 1));
  if (colon == std::string::npos || colon == 0 || !port) {
    throw CLI::ValidationError(
        flag, "\"" + text + "\" is not HOST:PORT; write it like 127.0.0.1:8559 or [::1]:0");
  }
  return {text.starts_with('[') ? text.substr(1, colon - 2) : text.substr(0, colon), *port};
}

ports::Attachment ParseInterface(const std::string& text) {
  const char* end = text.data() + text.size();
  uint32_t port = 0;
  const auto [at, error] = std::from_chars(text.data(), end, port);
  if (error != std::errc() || port > kV1Model.last_port || end - at < 2 || *at != '@') {
    throw CLI::ValidationError(
        "-i",
        fmt::format("\"{}\" is not PORT@INTERFACE with a port from 0 to {}; write it like 1@eth0",
                    text, kV1Model.last_port));
  }
  return {port, std::string(at + 1, end)};
}

bool IsLoopback(const std::string& host) {
  in_addr address{};
  return host == "localhost" || host == "::1" ||
         (host.starts_with("127.") && inet_pton(AF_INET, host.c_str(), &address) == 1);
}

StatusOr<std::string> ReadFlagFile(const std::string& path) {
  constexpr size_t kMostBytes = 1 << 20;
  std::ifstream file(path, std::ios::binary);
  std::string content(kMostBytes, '\0');
  content.resize(file.read(content.data(), kMostBytes).gcount());
  // A token is compared byte for byte, so one in a legacy code page stays as it is.
  if (const auto text = DecodeText(path, content); text.ok() && IsIntactUtf8(*text))
    content = *text;
  if (!file.eof() || CLI::detail::trim_copy(content).empty())
    return Invalid("{} is empty, too large or unreadable; name another file", path);
  return content;
}

CLI::Option* AddFile(CLI::App& app, const char* flag, std::string& content, const char* help) {
  const auto read = [flag, &content](const std::string& path) {
    const StatusOr<std::string> text = ReadFlagFile(path);
    if (!text.ok()) throw CLI::ValidationError(flag, std::string(MessageOf(text.status())));
    content = CLI::detail::trim_copy(*text);
  };
  return app.add_option_function<std::string>(flag, read, help)->type_name("FILE");
}

}  // namespace interlock

#include "tests/lib/harness/http_client.h"

#include <httplib.h>

#include <algorithm>
#include <stdexcept>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

namespace interlock::test {
namespace {

constexpr int kPatienceSeconds = 600;
constexpr char kJsonType[] = "application/json";

Response ResponseOf(httplib::Result result) {
  if (!result) return {0, httplib::to_string(result.error())};
  return {result->status, std::move(result->body)};
}

}  // namespace

Json Response::Ok() const {
  if (status != 200) throw std::runtime_error(fmt::format("HTTP {}: {:.2000}", status, body));
  return Json::parse(body);
}

uint64_t Response::Number(const std::string& key) const { return Ok().at(key); }

HttpClient::HttpClient(uint16_t port)
    : client_(std::make_unique<httplib::Client>("127.0.0.1", port)) {
  client_->set_keep_alive(true);
  client_->set_tcp_nodelay(true);
  client_->set_read_timeout(kPatienceSeconds);
  client_->set_write_timeout(kPatienceSeconds);
}

HttpClient::~HttpClient() = default;

Response HttpClient::Get(const std::string& path) { return ResponseOf(client_->Get(path)); }

Response HttpClient::Post(const std::string& path, const std::string& body) {
  return ResponseOf(client_->Post(path, body, kJsonType));
}

Response HttpClient::Put(const std::string& path, const std::string& body) {
  return ResponseOf(client_->Put(path, body, kJsonType));
}

void HttpClient::Stream(const std::string& path,
                        const std::function<bool(std::string_view)>& take) {
  std::string pending;
  const auto receive = [&](const char* data, size_t size) {
    pending.append(data, size);
    for (size_t end = 0; (end = pending.find("\n\n")) != std::string::npos;) {
      if (!take(std::string_view(pending).substr(0, end))) return false;
      pending.erase(0, end + 2);
    }
    return true;
  };
  client_->Get(path, httplib::Headers{{"Accept", "text/event-stream"}}, receive);
}

std::string Requote(std::string text) {
  std::replace(text.begin(), text.end(), '\'', '"');
  return text;
}

std::string TransactionBody(std::string_view updates, std::string_view options) {
  return Requote(
      fmt::format("{{'updates': [{}]{}{}}}", updates, options.empty() ? "" : ", ", options));
}

}  // namespace interlock::test

#include "api/thrift/publisher.h"

#include <unistd.h>

#include <nanomsg/nn.h>
#include <nanomsg/pubsub.h>
#include <spdlog/spdlog.h>

#include "model/base/printable.h"

namespace interlock::thrift {
namespace {

constexpr size_t kNotificationHeaderBytes = 32;
constexpr uint32_t kOnlyContext = 0;

// bmv2 sends its numbers as they lie in memory.
template <typename T>
BytesView InMemory(std::span<const T> items) {
  return {reinterpret_cast<const char*>(items.data()), items.size_bytes()};
}

template <typename... T>
Bytes SideBySide(T... numbers) {
  Bytes bytes;
  (bytes.append(InMemory<T>({&numbers, 1})), ...);
  return bytes;
}

}  // namespace

StatusOr<std::unique_ptr<Publisher>> Publisher::Bind(const std::string& address,
                                                     uint64_t device_id) {
  auto publisher = std::make_unique<Publisher>(device_id);
  if (address.empty()) return publisher;
  publisher->socket_ = nn_socket(AF_SP, NN_PUB);
  const auto bind = [&](const std::string& where) {
    publisher->address_ = where;
    return publisher->socket_ >= 0 && nn_bind(publisher->socket_, where.c_str()) >= 0;
  };
  if (bind(address)) return publisher;
  const std::string cause = nn_strerror(nn_errno());
  // Switches with one device id have the same default, and clients ask for the address anyway.
  const std::string stem = fmt::format("ipc:///tmp/bmv2-{}-notifications", device_id);
  if (address == stem + ".ipc" && bind(fmt::format("{}-{}.ipc", stem, getpid()))) {
    spdlog::warn("notifications go to {}, as {} cannot be used: {}", publisher->address_, address,
                 cause);
    return publisher;
  }
  return Unavailable(
      "cannot publish notifications at {}: {}; give --notifications-addr a free address, such as "
      "ipc:///tmp/NAME.ipc",
      Printable(address), cause);
}

Publisher::~Publisher() {
  if (socket_ >= 0) nn_close(socket_);
}

bool Publisher::HasSubscribers() const {
  return socket_ >= 0 && nn_get_statistic(socket_, NN_STAT_CURRENT_CONNECTIONS) > 0;
}

void Publisher::Publish(BytesView topic, BytesView fields, BytesView body) const {
  if (socket_ < 0) return;
  Bytes message = Bytes(topic).append(SideBySide(device_id_)).append(fields);
  message.resize(kNotificationHeaderBytes);
  message.append(body);
  if (nn_send(socket_, message.data(), message.size(), NN_DONTWAIT) < 0)
    spdlog::warn("a notification is lost: {}", nn_strerror(nn_errno()));
}

void Publisher::SendSamples(int32_t list, uint64_t buffer, uint32_t count,
                            BytesView samples) const {
  Publish("LEA|", SideBySide(kOnlyContext, list, buffer, count), samples);
}

void Publisher::SendIdleEntries(int32_t table, uint64_t buffer,
                                std::span<const int32_t> handles) const {
  Publish("AGE|", SideBySide(kOnlyContext, buffer, table, static_cast<uint32_t>(handles.size())),
          InMemory(handles));
}

void Publisher::SendPorts(std::span<const PortEvent> events) const {
  Publish("PRT|", SideBySide(static_cast<uint32_t>(events.size())), InMemory(events));
}

}  // namespace interlock::thrift

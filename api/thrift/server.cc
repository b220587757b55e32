#include "api/thrift/server.h"

#include "api/thrift/listener.h"
#include "api/thrift/method.h"
#include "api/thrift/notifier.h"

namespace interlock::thrift {
namespace {

class ThriftServer final : public Server {
 public:
  ThriftServer(Service& service, const Options& options, std::unique_ptr<Publisher> publisher,
               std::unique_ptr<Listener> listener)
      : publisher_(std::move(publisher)),
        switch_(service, options, *publisher_),
        listener_(std::move(listener)) {
    if (!options.notifications.empty()) notifier_.emplace(switch_);
    listener_->Serve([this](const MessageHeader& header, Reader& in, Writer& out) {
      Exchange::Serve(switch_, header, in, out);
    });
  }

  int port() const override { return listener_->port(); }

 private:
  // Each uses those before it.
  std::unique_ptr<Publisher> publisher_;
  Switch switch_;
  std::optional<Notifier> notifier_;
  std::unique_ptr<Listener> listener_;
};

}  // namespace

StatusOr<std::unique_ptr<Server>> Server::Start(Service& service, const Options& options) {
  IL_ASSIGN_OR_RETURN(auto listener, Listener::Bind(options.host, options.port, options.rest_url));
  IL_ASSIGN_OR_RETURN(auto publisher, Publisher::Bind(options.notifications, options.device_id));
  Options bound = options;
  bound.port = listener->port();
  bound.notifications = publisher->address();
  return std::make_unique<ThriftServer>(service, bound, std::move(publisher), std::move(listener));
}

}  // namespace interlock::thrift

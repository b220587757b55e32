#include "api/thrift/server.h"

#include "api/thrift/listener.h"
#include "api/thrift/wire/schema.h"

namespace interlock::thrift {
namespace {

class ThriftServer final : public Server {
 public:
  ThriftServer(const Options& options, std::unique_ptr<Listener> listener)
      : listener_(std::move(listener)) {
    const SwitchInfo known{static_cast<int64_t>(options.device_id), port(), {}, options.rest_url};
    listener_->Serve([known](const MessageHeader& header, Reader& in, Writer& out) {
      in.ReadStruct({});
      SwitchInfo info = known;
      ApplicationError error{"there is no such call", ApplicationError::kUnknownMethod};
      if (header.name == "standard:bm_mgmt_get_info") {
        out.Send({header.name, MessageKind::kReply, header.sequence}, std::array{FieldOf(0, info)});
      } else {
        out.Send({header.name, MessageKind::kException, header.sequence}, error.fields());
      }
    });
  }

  int port() const override { return listener_->port(); }

 private:
  std::unique_ptr<Listener> listener_;
};

}  // namespace

StatusOr<std::unique_ptr<Server>> Server::Start(Service& /*service*/, const Options& options) {
  IL_ASSIGN_OR_RETURN(auto listener, Listener::Bind(options.host, options.port, options.rest_url));
  return std::make_unique<ThriftServer>(options, std::move(listener));
}

}  // namespace interlock::thrift

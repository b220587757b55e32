#include "tests/integration/p4runtime/client/client.h"

#include <arpa/inet.h>

#include <chrono>
#include <stdexcept>

#include <google/protobuf/text_format.h>

#include "model/base/bytes.h"
#include "tests/integration/p4runtime/client/channel.h"

namespace interlock::test {
namespace {

constexpr std::chrono::seconds kCallPatience(120);

Status StatusWith(int code, const std::string& message) {
  return {static_cast<absl::StatusCode>(code), message};
}

Reply ReplyOf(const grpc::Status& status) {
  Reply reply{FromGrpc(status)};
  if (status.error_details().empty()) return reply;
  google::rpc::Status inner;
  if (!inner.ParseFromString(status.error_details()) ||
      StatusWith(inner.code(), inner.message()) != reply.status)
    throw std::runtime_error("the details do not repeat the status: " + status.error_message());
  for (const google::protobuf::Any& detail : inner.details()) {
    p4::v1::Error error;
    if (!detail.UnpackTo(&error) || (error.canonical_code() == 0 && !detail.value().empty()))
      throw std::runtime_error("a detail is malformed: " + detail.DebugString());
    reply.errors.push_back(StatusWith(error.canonical_code(), error.message()));
  }
  return reply;
}

std::string QuotedBytes(const std::string& number) {
  in_addr address{};
  const uint64_t value = inet_pton(AF_INET, number.c_str(), &address) == 1
                             ? ntohl(address.s_addr)
                             : std::stoull(number, nullptr, 0);
  const Bytes padded = NumberBytes(value, sizeof value);
  std::string text = "\"";
  for (const char byte : value == 0 ? BytesView(padded).substr(0, 1) : Significant(padded))
    text += fmt::format("\\x{:02x}", static_cast<uint8_t>(byte));
  return text + '"';
}

void ParseText(const std::string& text, google::protobuf::Message& message) {
  if (!google::protobuf::TextFormat::ParseFromString(text, &message))
    throw std::runtime_error("not a " + message.GetTypeName() + ": " + text);
}

}  // namespace

p4::v1::ForwardingPipelineConfig ConfigOf(const std::string& p4info, const std::string& pipeline) {
  p4::v1::ForwardingPipelineConfig config;
  ParseText(p4info, *config.mutable_p4info());
  config.set_p4_device_config(pipeline);
  return config;
}

p4::v1::ForwardingPipelineConfig ExampleConfig(const std::string& example) {
  return ConfigOf(ReadFile(ExamplePath(example) / "p4info.txtpb"),
                  ReadFile(ExamplePath(example) / "pipeline.json"));
}

Status FromGrpc(const grpc::Status& status) {
  return StatusWith(status.error_code(), status.error_message());
}

P4Client::P4Client(uint16_t port, const std::shared_ptr<grpc::ChannelCredentials>& credentials)
    : stub_(p4::v1::P4Runtime::NewStub(ChannelTo(port, credentials))) {}

P4Client::~P4Client() { CloseStream(); }

std::unique_ptr<grpc::ClientContext> P4Client::Context() const {
  auto context = std::make_unique<grpc::ClientContext>();
  context->set_deadline(std::chrono::system_clock::now() + kCallPatience);
  if (!token.empty()) context->AddMetadata("authorization", "Bearer " + token);
  return context;
}

template <typename Request>
void P4Client::Sign(Request& request) const {
  request.set_device_id(device_id);
  request.set_role(role);
  if (election_id) request.mutable_election_id()->set_low(*election_id);
}

P4Client::Stream& P4Client::OpenStream() {
  if (!stream_) {
    stream_context_ = Context();
    stream_ = stub_->StreamChannel(stream_context_.get());
  }
  return *stream_;
}

void P4Client::CloseStream() {
  if (!stream_) return;
  stream_context_->TryCancel();
  for (p4::v1::StreamMessageResponse unread; stream_->Read(&unread);) unread.Clear();
  stream_->Finish();
  stream_.reset();
}

void P4Client::Send(const p4::v1::StreamMessageRequest& request) { OpenStream().Write(request); }

StatusOr<p4::v1::StreamMessageResponse> P4Client::Receive() {
  if (p4::v1::StreamMessageResponse response; OpenStream().Read(&response)) return response;
  const Status status = FromGrpc(stream_->Finish());
  stream_.reset();
  return status.ok() ? absl::CancelledError("the stream has ended") : status;
}

Status P4Client::Arbitrate() {
  p4::v1::StreamMessageRequest request;
  p4::v1::MasterArbitrationUpdate& update = *request.mutable_arbitration();
  update.set_device_id(device_id);
  if (!role.empty()) update.mutable_role()->set_name(role);
  if (election_id) update.mutable_election_id()->set_low(*election_id);
  Send(request);
  IL_ASSIGN_OR_RETURN(const p4::v1::StreamMessageResponse response, Receive());
  if (!response.has_arbitration())
    throw std::runtime_error("no arbitration message: " + response.DebugString());
  const google::rpc::Status& status = response.arbitration().status();
  return StatusWith(status.code(), status.message());
}

Status P4Client::SetPipeline(const std::optional<p4::v1::ForwardingPipelineConfig>& config,
                             PipelineAction action) {
  p4::v1::SetForwardingPipelineConfigRequest request;
  Sign(request);
  request.set_action(action);
  if (config) *request.mutable_config() = *config;
  p4::v1::SetForwardingPipelineConfigResponse response;
  IL_RETURN_IF_ERROR(
      FromGrpc(stub_->SetForwardingPipelineConfig(Context().get(), request, &response)));
  if (config && action != p4::v1::SetForwardingPipelineConfigRequest::VERIFY)
    info_ = config->p4info();
  return OkStatus();
}

StatusOr<p4::v1::GetForwardingPipelineConfigResponse> P4Client::GetPipeline(
    p4::v1::GetForwardingPipelineConfigRequest::ResponseType type) {
  p4::v1::GetForwardingPipelineConfigRequest request;
  request.set_device_id(device_id);
  request.set_response_type(type);
  p4::v1::GetForwardingPipelineConfigResponse response;
  IL_RETURN_IF_ERROR(
      FromGrpc(stub_->GetForwardingPipelineConfig(Context().get(), request, &response)));
  if (response.config().has_p4info()) info_ = response.config().p4info();
  return response;
}

uint32_t P4Client::Id(std::string_view name) {
  if (!info_) ThrowIfError(GetPipeline().status());
  uint32_t id = 0;
  const auto search = [&](const auto&... lists) {
    const auto in = [&](const auto& objects) {
      for (const auto& object : objects) {
        if (object.preamble().name() == name || object.preamble().alias() == name)
          id = object.preamble().id();
      }
    };
    (in(lists), ...);
  };
  if (info_) {
    search(info_->actions(), info_->action_profiles(), info_->counters(), info_->direct_counters(),
           info_->meters(), info_->direct_meters(), info_->value_sets(), info_->registers(),
           info_->digests(), info_->tables());
  }
  if (id == 0) throw std::runtime_error(fmt::format("the P4Info has no {}", name));
  return id;
}

void P4Client::ParseInto(std::string_view text, google::protobuf::Message& message) {
  std::string expanded;
  while (!text.empty()) {
    const char first = Take(text, 1)[0];
    if (first == '$') {
      expanded += std::to_string(Id(Take(text, text.find_first_of(" \n},"))));
    } else if (first == '<') {
      expanded += QuotedBytes(std::string(Take(text, text.find('>'))));
      Take(text, 1);
    } else {
      expanded += first;
    }
  }
  ParseText(expanded, message);
}

Reply P4Client::Write(const std::vector<std::string>& updates, Atomicity atomicity) {
  p4::v1::WriteRequest request;
  request.set_atomicity(atomicity);
  for (const std::string& update : updates) {
    const size_t space = update.find(' ');
    ParseInto(
        fmt::format("type: {} entity {{ {} }}", update.substr(0, space), update.substr(space)),
        *request.add_updates());
  }
  return WriteMessage(std::move(request));
}

Reply P4Client::WriteMessage(p4::v1::WriteRequest request) {
  Sign(request);
  p4::v1::WriteResponse response;
  return ReplyOf(stub_->Write(Context().get(), request, &response));
}

Reply P4Client::Read(const std::vector<std::string>& filters) {
  p4::v1::ReadRequest request;
  request.set_device_id(device_id);
  request.set_role(role);
  for (const std::string& filter : filters) ParseInto(filter, *request.add_entities());
  const std::unique_ptr<grpc::ClientContext> context = Context();
  const auto reader = stub_->Read(context.get(), request);
  std::vector<p4::v1::Entity> entities;
  size_t responses = 0;
  for (p4::v1::ReadResponse response; reader->Read(&response); ++responses)
    entities.insert(entities.end(), response.entities().begin(), response.entities().end());
  Reply reply = ReplyOf(reader->Finish());
  reply.entities = std::move(entities);
  reply.responses = responses;
  return reply;
}

}  // namespace interlock::test

// A P4Runtime client of a port on loopback, for one thread at a time. Its own failures throw.
//
// Messages are given as protobuf text, in which two short forms may stand:
//
//   $name       the id of the P4Info's object with that name or alias
//   <10.0.0.1>  a bytestring in canonical form; also <5> and <0x0a0b>
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <grpcpp/security/credentials.h>

#include "model/base/status.h"
#include "model/schema/p4runtime/p4runtime.grpc.pb.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::test {

// The outcome of a Write or a Read.
struct Reply {
  Status status;
  std::vector<Status> errors;  // One for each update or filter, if the status has details.
  std::vector<p4::v1::Entity> entities;
  size_t responses = 0;

  // Of a call with one update or filter: that one's error, or else the call's.
  Status only() const { return errors.size() == 1 ? errors[0] : status; }
};

// The program of a folder of docs/examples, or of the text of two files.
p4::v1::ForwardingPipelineConfig ExampleConfig(const std::string& example);
p4::v1::ForwardingPipelineConfig ConfigOf(const std::string& p4info, const std::string& pipeline);

Status FromGrpc(const grpc::Status& status);

class P4Client {
 public:
  using Atomicity = p4::v1::WriteRequest::Atomicity;
  using PipelineAction = p4::v1::SetForwardingPipelineConfigRequest::Action;
  using Stream =
      grpc::ClientReaderWriter<p4::v1::StreamMessageRequest, p4::v1::StreamMessageResponse>;

  // Plain text without credentials. It opens no stream yet.
  explicit P4Client(uint16_t port,
                    const std::shared_ptr<grpc::ChannelCredentials>& credentials = nullptr);
  P4Client(const P4Client&) = delete;
  P4Client& operator=(const P4Client&) = delete;
  ~P4Client();

  // What each request carries.
  uint64_t device_id = 0;
  std::string role;
  std::optional<uint64_t> election_id = 1;  // The low half.
  std::string token;

  p4::v1::P4Runtime::Stub& stub() { return *stub_; }
  // With the token, and a deadline that only a hang reaches.
  std::unique_ptr<grpc::ClientContext> Context() const;

  // Opens the stream if need be, sends the client's ids, and returns the status in the next
  // message, or that of the stream if it ends.
  Status Arbitrate();
  // These open the stream too. Receive() waits; if the stream ends, it returns its status, or
  // CANCELLED for OK.
  void Send(const p4::v1::StreamMessageRequest& request);
  StatusOr<p4::v1::StreamMessageResponse> Receive();
  void CloseStream();

  // After either, `$name` refers to that P4Info.
  Status SetPipeline(
      const std::optional<p4::v1::ForwardingPipelineConfig>& config,
      PipelineAction action = p4::v1::SetForwardingPipelineConfigRequest::VERIFY_AND_COMMIT);
  StatusOr<p4::v1::GetForwardingPipelineConfigResponse> GetPipeline(
      p4::v1::GetForwardingPipelineConfigRequest::ResponseType type =
          p4::v1::GetForwardingPipelineConfigRequest::ALL);

  // Fetches the P4Info if it needs one and has none.
  uint32_t Id(std::string_view name);
  template <typename Message>
  Message Parse(std::string_view text) {
    Message message;
    ParseInto(text, message);
    return message;
  }

  // Each update is its type and an entity's text: "INSERT table_entry { table_id: $routes }".
  Reply Write(const std::vector<std::string>& updates,
              Atomicity atomicity = p4::v1::WriteRequest::CONTINUE_ON_ERROR);
  // Sets the client's ids in the request.
  Reply WriteMessage(p4::v1::WriteRequest request);
  Status Insert(const std::string& entity) { return Write({"INSERT " + entity}).only(); }
  Status Modify(const std::string& entity) { return Write({"MODIFY " + entity}).only(); }
  Status Delete(const std::string& entity) { return Write({"DELETE " + entity}).only(); }
  Reply Read(const std::vector<std::string>& filters);

 private:
  template <typename Request>
  void Sign(Request& request) const;
  void ParseInto(std::string_view text, google::protobuf::Message& message);
  Stream& OpenStream();

  std::unique_ptr<p4::v1::P4Runtime::Stub> stub_;
  std::unique_ptr<grpc::ClientContext> stream_context_;
  std::unique_ptr<Stream> stream_;
  std::optional<p4::config::v1::P4Info> info_;
};

}  // namespace interlock::test

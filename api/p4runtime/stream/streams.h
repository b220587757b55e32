// The stream channels of one device: arbitration, packets, digests and idle timeouts.
//
// Any thread may call any method. The service must outlive it.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "api/codec/p4runtime/catalog.h"
#include "api/p4runtime/stream/role_scope.h"
#include "api/service/service.h"
#include "model/schema/p4runtime/p4runtime.grpc.pb.h"

namespace interlock::p4runtime {

class Streams {
 public:
  static constexpr size_t kOpenStreams = 128;  // Each has two threads.

  // One thread reads while another writes. Each returns false once the stream has ended.
  struct Channel {
    std::function<StatusOr<bool>(p4::v1::StreamMessageRequest&)> read;
    // With `more`, another message follows at once, and the two may travel together.
    std::function<bool(const p4::v1::StreamMessageResponse&, bool more)> write;
  };
  // That of the running program.
  using CatalogSource = std::function<StatusOr<std::shared_ptr<const p4wire::Catalog>>()>;
  // While one is held, no other client is told that it has taken over. It has the scope of the
  // primary that holds it.
  using Lease = std::shared_ptr<const RoleScope>;

  // The last two are as in the server's Options.
  static StatusOr<std::unique_ptr<Streams>> Start(Service& service, CatalogSource catalog,
                                                  uint64_t device_id, bool ids_end_with_streams);
  virtual ~Streams() = default;

  // Returns when the stream ends, with its status.
  virtual Status Serve(grpc::ServerContext& context, const Channel& channel) = 0;
  // For a unary call that needs the primary: NOT_FOUND for another device or an unknown role, and
  // PERMISSION_DENIED for any other client. `election_id` is null if the call has none.
  virtual StatusOr<Lease> Admit(uint64_t device_id, const std::string& role,
                                const p4::v1::Uint128* election_id) = 0;
  virtual RoleScope ScopeOf(const std::string& role) = 0;
  // Ends all streams with this error, and refuses new ones with it.
  virtual void Stop(const Status& why) = 0;
};

// As TryCancel(), but the client gets this error. It also ends a read that waits.
void EndCall(grpc::ServerContext& context, const Status& error);

}  // namespace interlock::p4runtime

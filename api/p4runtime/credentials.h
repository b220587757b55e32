// TLS, tokens and rights, for the P4Runtime port.
#pragma once

#include <atomic>
#include <memory>
#include <set>
#include <string>

#include "api/service/access_control.h"
#include "model/base/mutex.h"

namespace grpc {
class ServerContext;
class ServerCredentials;
}  // namespace grpc

namespace interlock::p4runtime {

// Any thread may call any method, but only one Load(). It must outlive the server.
class CallAccess {
 public:
  // The sender of one call.
  class Caller {
   public:
    // A load that takes its right away ends a call that `streams`. Any other finishes, since its
    // client could not tell whether it has had an effect.
    Caller(CallAccess& access, grpc::ServerContext& context, bool streams);
    ~Caller();

    // The call needs this right from now on.
    Status Require(Right right);
    // Set by Require().
    const std::string& name() const { return name_; }

   private:
    friend class CallAccess;
    StatusOr<Sender> Check() const;

    CallAccess& access_;
    grpc::ServerContext& context_;
    const bool streams_;
    std::string authorization_;
    ClientCertificate certificate_;
    std::atomic<Right> needed_ = Right::kNone;
    std::string name_;
  };

  // The first call settles which files are in use. After an error nothing has changed.
  Status Load(const Access& access);
  // A server with these refuses a call without a token on its headers, before it takes a thread or
  // holds a message. Each handshake has the certificates that were loaded last.
  std::shared_ptr<grpc::ServerCredentials> MakeCredentials();

 private:
  class Credentials;

  AccessControl control_;
  std::atomic<bool> asks_for_certificate_ = false;
  Mutex mutex_;
  Access access_ IL_GUARDED_BY(mutex_);
  bool certificates_are_new_ IL_GUARDED_BY(mutex_) = false;  // gRPC has not fetched them yet.
  std::set<const Caller*> streaming_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::p4runtime

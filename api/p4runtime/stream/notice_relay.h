// Brings the data plane's notices to the primaries.
//
// What comes while there is no primary is dropped. Held items are released in each new term of the
// arbiter, and open lists are dropped with the program. One thread calls Step(), and any may
// acknowledge.
#pragma once

#include <map>
#include <set>

#include "api/p4runtime/stream/digest_lists.h"
#include "api/p4runtime/stream/streams.h"

namespace interlock::p4runtime {

class NoticeRelay {
 public:
  NoticeRelay(Service& service, Streams::CatalogSource catalog, Arbiter& arbiter)
      : service_(service), catalog_source_(std::move(catalog)), arbiter_(arbiter) {}

  // Waits a moment for notices, and passes them on. The service must have a data plane.
  void Step();
  // No step will pass on the notices that are there by now. Any thread may call it.
  void DropWaiting();
  Status Acknowledge(const p4::v1::DigestListAck& ack);

 private:
  // False while nobody can be told anything.
  bool Refresh() IL_REQUIRES(mutex_);
  Status Relay(const Packet& packet, std::optional<uint32_t> ingress_port) IL_REQUIRES(mutex_);
  Status Relay(const Digest& digest) IL_REQUIRES(mutex_);
  void Relay(const IdleEntries& idle);
  void ReportOnce(const Status& status) IL_REQUIRES(mutex_);

  Service& service_;
  const Streams::CatalogSource catalog_source_;
  Arbiter& arbiter_;
  uint64_t last_sequence_ = 0;
  std::chrono::milliseconds patience_{0};

  Mutex mutex_;
  uint64_t dropped_sequence_ IL_GUARDED_BY(mutex_) = 0;  // The last that DropWaiting() found.
  uint64_t term_ IL_GUARDED_BY(mutex_) = 0;
  std::shared_ptr<const p4wire::Catalog> catalog_ IL_GUARDED_BY(mutex_);
  std::optional<Revision> tuned_ IL_GUARDED_BY(mutex_);  // The revision that `digests_` follows.
  uint64_t last_list_id_ IL_GUARDED_BY(mutex_) = 0;
  std::map<uint32_t, DigestLists> digests_ IL_GUARDED_BY(mutex_);
  std::set<std::string> reported_ IL_GUARDED_BY(mutex_);
};

}  // namespace interlock::p4runtime

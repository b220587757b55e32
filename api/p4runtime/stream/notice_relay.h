// Brings the data plane's packets and digests to the primaries.
//
// What comes while there is no primary is dropped. Lists and held items are forgotten when a
// primary is admitted or the program changes. One thread calls Step(), and any may acknowledge.
#pragma once

#include <map>
#include <mutex>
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
  Status Acknowledge(const p4::v1::DigestListAck& ack);

 private:
  // False while nobody can be told anything.
  bool Refresh();
  Status Relay(const Packet& packet);
  Status Relay(const Digest& digest);
  void ReportOnce(const Status& status);

  Service& service_;
  const Streams::CatalogSource catalog_source_;
  Arbiter& arbiter_;
  uint64_t last_sequence_ = 0;
  std::chrono::milliseconds patience_{0};

  std::mutex mutex_;
  uint64_t term_ = 0;
  std::shared_ptr<const p4wire::Catalog> catalog_;
  uint64_t last_list_id_ = 0;
  std::map<uint32_t, DigestLists> digests_;
  std::set<std::string> reported_;
};

}  // namespace interlock::p4runtime

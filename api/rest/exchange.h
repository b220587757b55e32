// What the handlers of all routes share.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <type_traits>

#include "api/http/message.h"
#include "api/rest/event_cache.h"
#include "api/rest/transaction_batcher.h"
#include "api/service/service.h"

namespace interlock::rest {

using http::ErrorReply, http::JsonReply, http::StreamedJsonReply;
using http::Outlet, http::Reply, http::Request;
using http::ParseUnsigned;

struct Context {
  Context(Service& served, Budget& budget)
      : service(served), events(served, budget), batcher(served) {}

  Service& service;
  EventCache events;
  TransactionBatcher batcher;
};

// The latest state, or NoProgram().
StatusOr<std::shared_ptr<const State>> StateWithProgram(const Context& context);
template <typename Part>
using PlaneMember = Part* DataPlane::*;
// UNIMPLEMENTED if the backend lacks that part.
template <typename Part>
StatusOr<Part*> DataPlaneOf(const Context& context, PlaneMember<Part> part) {
  if (Part* present = context.service.data_plane().*part) return present;
  return Unimplemented(
      "this backend has no {}; ask its device, or start interlockd with --backend software",
      std::is_same_v<Part, PortControl>            ? "ports"
      : std::is_same_v<Part, CountersAndRegisters> ? "counters and registers"
      : std::is_same_v<Part, EgressQueues>         ? "egress queues"
      : std::is_same_v<Part, CustomHashes>         ? "hashes with parameters"
      : std::is_same_v<Part, PortAttachments>      ? "way to attach interfaces"
                                                   : "way to run packets");
}

// Whether the request may change the intent here.
Status CheckWrite(const Context& context, const Request& request);

// For work that takes `cost` bytes for each entity of the latest state.
Status HoldForEntities(const Context& context, const Request& request, size_t cost);

// A query parameter that may be absent.
StatusOr<std::optional<uint64_t>> QueryNumber(const Request& request, std::string_view name,
                                              uint64_t most);
// The position of a query parameter's value among the words; 0 if it is absent.
StatusOr<size_t> QueryChoice(const Request& request, std::string_view name,
                             std::span<const std::string_view> words);
StatusOr<bool> QueryFlag(const Request& request, std::string_view name);

// The body that a GET of the path and query would give the request's sender. It is in routes.cc.
StatusOr<std::string> GetOnBehalf(Context& context, const Request& request, std::string_view url);

// For the memory that reading a body takes beyond the body's own.
std::function<Status(size_t)> ChargeTo(const Request& request);

}  // namespace interlock::rest

// What the handlers of all routes share.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>
#include <type_traits>

#include "api/http/message.h"
#include "api/rest/event_cache.h"
#include "api/service/service.h"

namespace interlock::rest {

using http::ErrorReply, http::JsonReply, http::StreamedJsonReply;
using http::Outlet, http::Reply, http::Request;
using http::ParseUnsigned;

struct Context {
  Context(Service& served, Budget& budget) : service(served), events(served, budget) {}

  Service& service;
  EventCache events;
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
                                                   : "way to run packets");
}

// For work that takes `cost` bytes for each entity of the latest state.
Status HoldForEntities(const Context& context, const Request& request, size_t cost);

// A query parameter that may be absent.
StatusOr<std::optional<uint64_t>> QueryNumber(const Request& request, std::string_view name,
                                              uint64_t most);

}  // namespace interlock::rest

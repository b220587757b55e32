#include "api/rest/exchange.h"

namespace interlock::rest {

StatusOr<std::shared_ptr<const State>> StateWithProgram(const Context& context) {
  std::shared_ptr<const State> state = context.service.state();
  if (!state->program()) return NoProgram();
  return state;
}

Status HoldForEntities(const Context& context, const Request& request, size_t cost) {
  return request.allotment->HoldUpTo(StateCost(*context.service.state(), cost));
}

StatusOr<std::optional<uint64_t>> QueryNumber(const Request& request, std::string_view name,
                                              uint64_t most) {
  const auto given = request.query.find(name);
  if (given == request.query.end()) return std::nullopt;
  const std::optional<uint64_t> number = ParseUnsigned(given->second);
  if (number && *number <= most) return number;
  return Invalid("{} is \"{:.60}\"; use a number from 0 to {}", name, given->second, most);
}

}  // namespace interlock::rest

#include "api/rest/exchange.h"

#include <algorithm>

#include <fmt/format.h>

namespace interlock::rest {

StatusOr<std::shared_ptr<const State>> StateWithProgram(const Context& context) {
  std::shared_ptr<const State> state = context.service.state();
  if (!state->program()) return NoProgram();
  return state;
}

Status CheckWrite(const Context& context, const Request& request) {
  IL_RETURN_IF_ERROR(CheckRight(request.sender, Right::kWrite));
  return context.service.CheckLeads();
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

StatusOr<size_t> QueryChoice(const Request& request, std::string_view name,
                             std::span<const std::string_view> words) {
  const auto given = request.query.find(name);
  if (given == request.query.end()) return 0;
  const auto word = std::find(words.begin(), words.end(), given->second);
  if (word != words.end()) return word - words.begin();
  return Invalid("{} is \"{:.60}\"; use one of: {}", name, given->second, fmt::join(words, ", "));
}

StatusOr<bool> QueryFlag(const Request& request, std::string_view name) {
  static constexpr std::string_view kWords[] = {"false", "true"};
  IL_ASSIGN_OR_RETURN(const size_t choice, QueryChoice(request, name, kWords));
  return choice == 1;
}

std::function<Status(size_t)> ChargeTo(const Request& request) {
  return [&request](size_t bytes) { return request.allotment->HoldMore(bytes); };
}

}  // namespace interlock::rest

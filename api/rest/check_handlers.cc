#include "api/codec/json/checks.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"

namespace interlock::rest {

StatusOr<Reply> GetChecks(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const EntityRange range(*state, RecordKind::kCheck);
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, range.name()));
  const std::map<std::string, CheckOutcome> outcomes = context.service.CheckOutcomes(*state);
  json::Writer out;
  out.BeginObject().Key("revision").Number(state->revision()).Key("checks").BeginArray();
  const auto write = [&](const Entity& entity) {
    const auto& check = std::get<Note>(entity);
    json::WriteCheckKeys(out.BeginObject(), check);
    json::WriteOutcomeKeys(out, outcomes.at(check.name));
    out.EndObject();
    return true;
  };
  const std::optional<Bytes> last = page.Visit(range, write, [&] { return out.size(); });
  out.EndArray();
  if (last) page.WriteNext(out, *last);
  return JsonReply(out.EndObject());
}

}  // namespace interlock::rest

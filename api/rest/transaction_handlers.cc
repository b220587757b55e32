#include <algorithm>

#include "api/json/answers.h"
#include "api/json/intent_writer.h"
#include "api/json/requests.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "model/intent/hit_indexes.h"

namespace interlock::rest {
namespace {

StatusOr<Reply> RunTransaction(Context& context, Request& request, const Errand& errand) {
  // Holding the state meanwhile would keep alive all that the transaction replaces.
  const std::shared_ptr<const Program> program = context.service.state()->program();
  if (!program) return NoProgram();
  const auto reserved_table = [&](ReservationId id) -> std::optional<TableIndex> {
    const auto state = context.service.state();
    const auto entry = state->program() == program ? FindReservation(*state, id) : std::nullopt;
    return entry ? std::optional(entry->table) : std::nullopt;
  };
  ASSIGN_OR_RETURN(const Transaction transaction,
                   json::ReadTransaction(program, std::move(request.body), reserved_table, errand));
  ASSIGN_OR_RETURN(const Answer answer, context.service.Transact(transaction));
  json::Writer out;
  json::WriteAnswer(out, answer);
  Reply reply = JsonReply(out);
  if (answer.pending) reply.status = 202;
  return reply;
}

template <typename Id>
StatusOr<Id> IdInPath(const Request& request, std::string_view what) {
  if (const auto number = ParseUnsigned(request.name)) return Id{*number};
  return Invalid("the path has \"{:.60}\" for a {}; use its number", request.name, what);
}

}  // namespace

StatusOr<Reply> PostTransaction(Context& context, Request& request) {
  return RunTransaction(context, request, {});
}

StatusOr<Reply> PostApproval(Context& context, Request& request) {
  ASSIGN_OR_RETURN(const MoveId move, IdInPath<MoveId>(request, "move"));
  return RunTransaction(context, request, Approve{move});
}

StatusOr<Reply> PostDenial(Context& context, Request& request) {
  ASSIGN_OR_RETURN(const MoveId move, IdInPath<MoveId>(request, "move"));
  return RunTransaction(context, request, Deny{move});
}

StatusOr<Reply> GetMoves(Context& context, Request& request) {
  ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  ASSIGN_OR_RETURN(const Page page, Page::Of(request, "moves"));
  std::vector<MoveRequest> moves = OfferedMoves(*state);
  const MoveId after{ReadNumber(page.after().value_or(""))};
  std::erase_if(moves, [&](const MoveRequest& move) { return move.id <= after; });
  const size_t count = std::min(moves.size(), page.limit());
  json::Writer out;
  out.BeginObject().Key("moves").BeginArray();
  for (size_t i = 0; i < count; ++i) json::WriteMove(out, *state->program(), moves[i]);
  out.EndArray();
  if (count < moves.size())
    page.WriteNext(out, NumberBytes(Raw(moves[count - 1].id), sizeof(MoveId)));
  return JsonReply(out.EndObject());
}

StatusOr<Reply> GetPending(Context& context, Request& request) {
  ASSIGN_OR_RETURN(const PendingId id, IdInPath<PendingId>(request, "pending transaction"));
  ASSIGN_OR_RETURN(const PendingOutcome outcome, context.service.OutcomeOf(id));
  json::Writer out;
  json::WriteOutcome(out, outcome);
  return JsonReply(out);
}

}  // namespace interlock::rest

#include <algorithm>

#include <absl/strings/numbers.h>

#include "api/codec/json/answers.h"
#include "api/codec/json/intent_writer.h"
#include "api/codec/json/requests.h"
#include "api/codec/json/words.h"
#include "api/rest/handlers.h"
#include "api/rest/paging.h"
#include "api/rest/state_query.h"
#include "model/intent/hit_index/hit_indexes.h"

namespace interlock::rest {
namespace {

// An answer that shows a longer plan is streamed.
constexpr size_t kWritesInOnePiece = 1000;

// A standby may only lag behind the program, so the leader must say that there is none.
StatusOr<std::shared_ptr<const Program>> ProgramToWrite(const Context& context) {
  if (std::shared_ptr<const Program> program = context.service.state()->program()) return program;
  IL_RETURN_IF_ERROR(context.service.CheckLeads());
  return NoProgram();
}

Reply AnswerReply(Answer&& answer) {
  const int status = answer.pending ? 202 : 200;
  Reply reply;
  if (answer.plan && answer.writes + answer.changes.size() > kWritesInOnePiece) {
    reply = StreamedJsonReply([kept = std::make_shared<const Answer>(std::move(answer))](
                                  json::Writer& out) { json::WriteAnswer(out, *kept); });
  } else {
    json::Writer out;
    json::WriteAnswer(out, answer);
    reply = JsonReply(out);
  }
  reply.status = status;
  return reply;
}

StatusOr<Reply> Run(Context& context, const Request& request, Transaction& transaction) {
  transaction.author = request.sender.name;
  const auto transact = [&](const MemoryHold& hold) {
    transaction.hold_memory = hold;
    return context.service.Transact(transaction);
  };
  IL_ASSIGN_OR_RETURN(Answer answer, request.allotment->HoldAsNeeded(transact));
  return AnswerReply(std::move(answer));
}

struct BatchedTransaction {
  BatchedTransaction(const Request& request, Transaction&& read)
      : memory(*request.allotment), transaction(std::move(read)) {
    transaction.author = request.sender.name;
    transaction.hold_memory = memory.hold();
  }

  GrowingHold memory;
  Transaction transaction;
  StatusOr<Answer> answer;
};

// As Run(), but together with the transactions of other connections.
Reply RunInBatch(Context& context, const std::shared_ptr<BatchedTransaction>& batched) {
  const auto start = [&context, &work = *batched](http::EventLoop& loop,
                                                  http::EventLoop::Task resume) {
    context.batcher.Add(loop, {&work.transaction, &work.answer, std::move(resume)});
  };
  const auto finish = [&context, batched]() -> StatusOr<Reply> {
    if (batched->memory.has_failed()) {
      IL_RETURN_IF_ERROR(batched->memory.AwaitRoom());
      return RunInBatch(context, batched);
    }
    IL_RETURN_IF_ERROR(batched->answer.status());
    return AnswerReply(*std::move(batched->answer));
  };
  return {.deferral = std::make_shared<http::Deferral>(http::Deferral{start, finish})};
}

StatusOr<Transaction> TransactionIn(Context& context, Request& request, const Command& command) {
  // Holding the state meanwhile would keep alive all that the transaction replaces.
  IL_ASSIGN_OR_RETURN(const auto program, ProgramToWrite(context));
  const auto reserved_table = [&](ReservationId id) -> std::optional<TableIndex> {
    const auto state = context.service.state();
    const auto entry = state->program() == program ? FindReservation(*state, id) : std::nullopt;
    return entry ? std::optional(entry->table) : std::nullopt;
  };
  return json::ReadTransaction(program, std::move(request.body), reserved_table, command,
                               ChargeTo(request), [&] { return CheckWrite(context, request); });
}

StatusOr<Reply> RunTransaction(Context& context, Request& request, const Command& command) {
  IL_ASSIGN_OR_RETURN(Transaction transaction, TransactionIn(context, request, command));
  return Run(context, request, transaction);
}

Status QueryTimeToConfirm(const Request& request, Transaction& transaction) {
  const auto given = request.query.find("confirm_within_s");
  if (given == request.query.end()) return OkStatus();
  double seconds = 0;
  if (!absl::SimpleAtod(given->second, &seconds))
    return Invalid("confirm_within_s is \"{:.60}\"; use a number of seconds", given->second);
  return json::SetTimeToConfirm(seconds, transaction);
}

template <typename Id>
StatusOr<Id> IdInPath(const Request& request, std::string_view what) {
  if (const auto number = ParseUnsigned(request.name)) return Id{*number};
  return Invalid("the path has \"{:.60}\" for a {}; use its number", request.name, what);
}

// With those whose approval waits for moves of its own, by rising id.
std::vector<MoveRequest> OpenMoves(const State& state) {
  std::vector<MoveRequest> moves;
  for (const Pending& pending : WaitingTransactions(state)) {
    for (const MoveId id : pending.open) moves.push_back(FindMove(state, id).value());
  }
  std::ranges::sort(moves, {}, &MoveRequest::id);
  return moves;
}

}  // namespace

// A large one goes by itself, so that no small one waits for it in a batch.
StatusOr<Reply> PostTransaction(Context& context, Request& request) {
  if (request.body.size() > http::kSmallBodyBytes) return RunTransaction(context, request, {});
  IL_ASSIGN_OR_RETURN(Transaction transaction, TransactionIn(context, request, {}));
  return RunInBatch(context, std::make_shared<BatchedTransaction>(request, std::move(transaction)));
}

StatusOr<Reply> PutState(Context& context, Request& request) {
  Transaction transaction{.program = context.service.state()->program()};
  if (!transaction.program) return NoProgram();
  IL_ASSIGN_OR_RETURN(const ApplyState apply, ReadApplyState(*transaction.program, request));
  transaction.command = apply;
  if (!apply.merge) IL_RETURN_IF_ERROR(HoldForEntities(context, request, kUpdateCost));
  IL_RETURN_IF_ERROR(QueryTimeToConfirm(request, transaction));
  IL_ASSIGN_OR_RETURN(const size_t mode, QueryChoice(request, "mode", json::kModeWords));
  transaction.mode = static_cast<Mode>(mode);
  IL_ASSIGN_OR_RETURN(transaction.dry_run, QueryFlag(request, "dry_run"));
  IL_ASSIGN_OR_RETURN(transaction.reports_checks, QueryFlag(request, "checks"));
  IL_ASSIGN_OR_RETURN(transaction.explain, QueryFlag(request, "explain"));
  IL_ASSIGN_OR_RETURN(transaction.if_revision, QueryNumber(request, "if_revision", UINT64_MAX));
  if (const auto id = request.query.find("request_id"); id != request.query.end())
    transaction.request_id = id->second;
  IL_RETURN_IF_ERROR(json::ReadState(std::move(request.body), transaction, ChargeTo(request)));
  return Run(context, request, transaction);
}

StatusOr<Reply> PostRevert(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto program, ProgramToWrite(context));
  IL_ASSIGN_OR_RETURN(auto revert, json::ReadRevert(program, std::move(request.body)));
  if (!revert.second.dry_run) IL_RETURN_IF_ERROR(CheckWrite(context, request));
  IL_RETURN_IF_ERROR(HoldForEntities(context, request, kUpdateCost));
  const auto past = context.service.StateAt(revert.first);
  revert.second.command = Revert{past.value_or(nullptr)};
  revert.second.unreadable = past.status();
  return Run(context, request, revert.second);
}

StatusOr<Reply> PostConfirm(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto program, ProgramToWrite(context));
  IL_ASSIGN_OR_RETURN(Transaction transaction,
                      json::ReadConfirmation(program, std::move(request.body)));
  return Run(context, request, transaction);
}

StatusOr<Reply> PostApproval(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const MoveId move, IdInPath<MoveId>(request, "move"));
  return RunTransaction(context, request, Approve{move});
}

StatusOr<Reply> PostDenial(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const MoveId move, IdInPath<MoveId>(request, "move"));
  return RunTransaction(context, request, Deny{move});
}

StatusOr<Reply> GetMoves(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  IL_ASSIGN_OR_RETURN(const Page page, Page::Of(request, "moves"));
  IL_ASSIGN_OR_RETURN(const bool open, QueryFlag(request, "open"));
  std::vector<MoveRequest> moves = open ? OpenMoves(*state) : OfferedMoves(*state);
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
  IL_ASSIGN_OR_RETURN(const PendingId id, IdInPath<PendingId>(request, "pending transaction"));
  IL_ASSIGN_OR_RETURN(const PendingOutcome outcome, context.service.OutcomeOf(id));
  json::Writer out;
  json::WriteOutcome(out, outcome);
  return JsonReply(out);
}

}  // namespace interlock::rest

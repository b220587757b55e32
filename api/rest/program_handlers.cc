#include "api/codec/json/program_writer.h"
#include "api/codec/json/requests.h"
#include "api/rest/handlers.h"
#include "api/rest/program_report.h"
#include "model/device/switch_clock.h"
#include "model/plan/planner.h"

namespace interlock::rest {
namespace {

// The answer to a dry run also compares the state with the `running` one.
Reply ProgramReply(const State& state, const State* running = nullptr) {
  json::Writer out;
  json::WriteProgramKeys(out.BeginObject(), *state.program(), state.revision());
  std::vector<std::string> warnings = state.program()->warnings;
  if (running != nullptr) {
    WriteKept(out.Key("kept"), *running, state);
    for (std::string& warning : WarningsOfLoad(*running, state))
      warnings.push_back(std::move(warning));
  }
  return JsonReply(out.Key("warnings").Strings(warnings).EndObject());
}

// What a transaction makes of an empty switch with a program that is not running yet.
StatusOr<State> FirstIntent(Context& context, const Request& request, const ProgramFiles& files,
                            std::string body) {
  IL_ASSIGN_OR_RETURN(const auto empty, context.service.SetProgram(
                                            {.files = files, .intent = State(), .dry_run = true}));
  IL_ASSIGN_OR_RETURN(
      Transaction transaction,
      json::ReadTransaction(empty->program(), std::move(body), nullptr, {}, ChargeTo(request)));
  IL_RETURN_IF_ERROR(transaction.unreadable);
  const auto plan = [&](const MemoryHold& hold) {
    transaction.hold_memory = hold;
    return PlanTransaction(*empty, transaction, UnixMicroseconds());
  };
  IL_ASSIGN_OR_RETURN(Planned planned, request.allotment->HoldAsNeeded(plan));
  if (planned.pending) {
    return FailedPrecondition(
        "the updates would wait for a controller to approve moves; send them once the program "
        "runs");
  }
  if (planned.steps.empty()) return *empty;
  return std::move(planned.state);
}

}  // namespace

StatusOr<Reply> GetProgram(Context& context, Request& /*request*/) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  return ProgramReply(*state);
}

StatusOr<Reply> GetP4Info(Context& context, Request& /*request*/) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const std::string& p4info = state->program()->files.p4info;
  if (p4info.empty())
    return FailedPrecondition("the program has no P4Info, so no P4Runtime ids; load it with one");
  return Reply{.body = p4info, .content_type = "application/octet-stream"};
}

StatusOr<Reply> GetPipeline(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const auto state, StateWithProgram(context));
  const std::string& pipeline = state->program()->files.pipeline;
  if (pipeline.empty()) return FailedPrecondition("the program has no pipeline; load it with one");
  IL_RETURN_IF_ERROR(request.allotment->Hold(pipeline.size()));
  return Reply{.body = pipeline, .content_type = "application/octet-stream"};
}

StatusOr<Reply> PutProgram(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const bool dry_run, QueryFlag(request, "dry_run"));
  IL_ASSIGN_OR_RETURN(auto wanted, json::ReadProgramRequest(std::move(request.body)));
  const ProgramFiles& files = wanted.files;
  IL_RETURN_IF_ERROR(request.allotment->Hold(ProgramFileCost(files.p4info) +
                                             ProgramFileCost(files.pipeline) +
                                             ProgramFileCost(files.target)));
  IL_RETURN_IF_ERROR(HoldForEntities(context, request, kUpdateCost));
  std::optional<State> intent;
  if (wanted.transaction) {
    IL_ASSIGN_OR_RETURN(intent,
                        FirstIntent(context, request, files, *std::move(wanted.transaction)));
  }
  const auto set = [&](const MemoryHold& hold) {
    return context.service.SetProgram({.files = files,
                                       .intent = intent,
                                       .dry_run = dry_run,
                                       .hold_memory = hold,
                                       .author = request.sender.name});
  };
  IL_ASSIGN_OR_RETURN(const auto state, request.allotment->HoldAsNeeded(set));
  return ProgramReply(*state, dry_run ? context.service.state().get() : nullptr);
}

}  // namespace interlock::rest

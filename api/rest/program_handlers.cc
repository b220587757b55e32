#include "api/codec/json/program_writer.h"
#include "api/codec/json/requests.h"
#include "api/rest/handlers.h"

namespace interlock::rest {
namespace {

Reply ProgramReply(const State& state) {
  json::Writer out;
  json::WriteProgram(out, *state.program(), state.revision());
  return JsonReply(out);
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

StatusOr<Reply> PutProgram(Context& context, Request& request) {
  IL_ASSIGN_OR_RETURN(const ProgramFiles files, json::ReadProgramFiles(std::move(request.body)));
  IL_RETURN_IF_ERROR(request.allotment->Hold(ProgramFileCost(files.p4info) +
                                             ProgramFileCost(files.pipeline) +
                                             ProgramFileCost(files.target)));
  IL_RETURN_IF_ERROR(HoldForEntities(context, request, kUpdateCost));
  const auto set = [&](const MemoryHold& hold) {
    return context.service.SetProgram({.files = files, .hold_memory = hold});
  };
  IL_ASSIGN_OR_RETURN(const auto state, request.allotment->HoldAsNeeded(set));
  return ProgramReply(*state);
}

}  // namespace interlock::rest

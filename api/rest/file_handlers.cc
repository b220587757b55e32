// The dry run of a file in any format of `interlock apply`, read by the client's own code.
#include <exception>

#include "api/rest/handlers.h"
#include "api/statefile/document.h"

namespace interlock::rest {
namespace {

// Each error and warning repeats the name.
constexpr size_t kFileNameBytes = 256;
// What a byte of an answer takes once a reader has made a tree of it.
constexpr size_t kAnswerByteCost = 32;

StatusOr<std::string> FileNameOf(const Request& request) {
  const auto name = request.query.find("file");
  if (name == request.query.end() || name->second.empty()) return std::string("the body");
  if (name->second.size() <= kFileNameBytes) return name->second;
  return Invalid("file has more than {} bytes; give a shorter name", kFileNameBytes);
}

// Nothing that is charged here is given back before the request ends, so the budget bounds the
// readers' work as well as their memory.
StatusOr<statefile::Document> ReadBodyAsFile(Context& context, Request& request,
                                             const std::string& file) {
  IL_ASSIGN_OR_RETURN(const bool merge, QueryFlag(request, "merge"));
  const auto charge = ChargeTo(request);
  remote::Daemon daemon([&](const std::string& url) -> StatusOr<std::string> {
    IL_ASSIGN_OR_RETURN(std::string answer, GetOnBehalf(context, request, url));
    IL_RETURN_IF_ERROR(charge(kAnswerByteCost * answer.size()));
    return answer;
  });
  try {
    const bool names_tables = !request.query_list.empty();
    return statefile::ReadDocument({daemon, file, merge, charge, names_tables},
                                   std::move(request.body));
  } catch (const std::exception& error) {
    return Aborted("{} could not be read ({:.200}); if the program has just changed, try again",
                   file, error.what());
  }
}

// Finding the line in a JSON state takes a tree of it, which the dry run did not need.
Status LocateIfRoom(const Request& request, const std::string& file,
                    const statefile::Document& document, const Status& refusal) {
  Allotment& allotment = *request.allotment;
  if (document.origins.empty() &&
      !allotment.TryHold(allotment.held() + statefile::ReadingCost(document.body)))
    return At(file, refusal);
  return statefile::Locate(file, document, refusal);
}

Reply WithFileKeys(const statefile::Document& document, const std::string& mode, Reply dry_run) {
  json::Writer out;
  out.BeginObject().Key("warnings").Strings(document.warnings).Key("mode").String(mode);
  out.Key("cell_writes").Number(document.cell_writes.size());
  out.Key("has_handles").Bool(document.has_handles).Key("answer");
  if (!dry_run.stream) return {.body = out.Take() + dry_run.body + "}\n"};
  return {.stream = [start = out.Take(), answer = std::move(dry_run.stream)](Outlet& outlet) {
    outlet.Send(start);
    answer(outlet);
    outlet.Send("}\n");
  }};
}

}  // namespace

StatusOr<Reply> PostPlan(Context& context, Request& request) {
  IL_RETURN_IF_ERROR(StateWithProgram(context).status());
  IL_ASSIGN_OR_RETURN(const std::string file, FileNameOf(request));
  IL_ASSIGN_OR_RETURN(const statefile::Document document, ReadBodyAsFile(context, request, file));
  IL_RETURN_IF_ERROR(request.allotment->HoldMore(document.body.size()));
  request.body = document.body;
  request.query.emplace("dry_run", "true");
  request.query.emplace("mode", document.atomic ? "atomic" : "hitless");
  StatusOr<Reply> dry_run = PutState(context, request);
  if (!dry_run.ok()) return LocateIfRoom(request, file, document, dry_run.status());
  return WithFileKeys(document, request.query.find("mode")->second, *std::move(dry_run));
}

}  // namespace interlock::rest

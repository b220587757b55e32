#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/text_format.h>

#include "api/codec/json/intent_writer.h"
#include "api/codec/p4runtime/entities.h"
#include "api/statefile/draft.h"
#include "api/statefile/formats.h"
#include "model/base/limits.h"
#include "model/loader/loader.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::statefile {
namespace {

using google::protobuf::TextFormat;

class FirstFault : public google::protobuf::io::ErrorCollector {
 public:
  void AddError(int line, int column, const std::string& message) override {
    if (!cause.empty()) return;
    position = {line + 1, column + 1};
    cause = message.substr(0, message.find_last_not_of(". ") + 1);
  }

  Position position;
  std::string cause;
};

Status AddUpdate(const p4wire::Catalog& catalog, const p4::v1::Update& update, bool merge,
                 Position position, Draft& draft) {
  const bool erases = update.type() == p4::v1::Update::DELETE;
  const bool inserts = update.type() == p4::v1::Update::INSERT;
  if (!erases && !inserts && update.type() != p4::v1::Update::MODIFY)
    return Invalid("the update has no type; give INSERT, MODIFY or DELETE");
  const p4::v1::Entity& given = update.entity();
  if (given.table_entry().has_counter_data() || given.table_entry().has_time_since_last_hit() ||
      given.table_entry().is_const())
    return Invalid("counter_data, time_since_last_hit and is_const are no intent; leave them out");
  if (given.has_meter_entry() && !given.meter_entry().has_index())
    return Unimplemented("a meter_entry without an index is not supported; give one for each cell");
  IL_ASSIGN_OR_RETURN(const Entity entity, p4wire::ReadEntity(catalog, given, erases));
  json::Writer out;
  json::WriteEntity(out, *catalog.program(), entity);
  Json thing = Json::parse(out.Take());
  // Only the daemon knows the default that the pipeline gives.
  if (given.has_table_entry() && !given.table_entry().has_action()) {
    thing.erase("action");
    thing.erase("params");
  }
  const std::string_view kind = json::KindWord(*catalog.program(), entity);
  if (erases) {
    if (draft.Erase(kind, thing)) return OkStatus();
    if (merge) return Invalid("--merge deletes nothing; leave this update out");
    return NotFound(
        "no earlier update has this {}, and the file describes all intent; leave the update out, "
        "or send the request over gRPC",
        kind);
  }
  if (!draft.Put(kind, std::move(thing), position) || !inserts) return OkStatus();
  return AlreadyExists("an earlier update has this {}; use MODIFY, or keep one", kind);
}

}  // namespace

StatusOr<Document> ReadWriteRequest(const Source& source, const std::string& text) {
  FirstFault fault;
  TextFormat::ParseInfoTree places;
  TextFormat::Parser parser;
  parser.SetRecursionLimit(limits::kProgramNesting);
  parser.RecordErrorsTo(&fault);
  parser.WriteLocationsTo(&places);
  p4::v1::WriteRequest request;
  if (!parser.ParseFromString(text, &request)) {
    return At(source.file, fault.position,
              Invalid("this is not a WriteRequest in text form: {:.200}; mend it", fault.cause));
  }
  if (request.updates().empty())
    return Invalid("{}: the request has no updates; to delete all intent, apply {{}}", source.file);
  IL_ASSIGN_OR_RETURN(std::string p4info, source.daemon.Fetch("GET", "/v1/program/p4info"));
  IL_ASSIGN_OR_RETURN(auto program, LoadProgram({.p4info = std::move(p4info)}));
  IL_ASSIGN_OR_RETURN(const auto catalog, p4wire::Catalog::Of(std::move(program)));
  const auto* updates = p4::v1::WriteRequest::descriptor()->FindFieldByName("updates");
  Draft draft;
  for (int i = 0; i < request.updates_size(); ++i) {
    // In a list, `updates: [{..}, {..}]`, only the fields of an item have a place of their own.
    const TextFormat::ParseInfoTree* inner = places.GetTreeForNested(updates, i);
    TextFormat::ParseLocation place = places.GetLocation(updates, i);
    if (place.line < 0 && inner != nullptr)
      place = inner->GetLocation(p4::v1::Update::descriptor()->FindFieldByName("entity"), -1);
    const Position position{place.line + 1, place.column + 1};
    IL_RETURN_IF_ERROR(At(source.file, position,
                          AddUpdate(*catalog, request.updates(i), source.merge, position, draft)));
  }
  Document document = std::move(draft).Finish();
  document.atomic = request.atomicity() == p4::v1::WriteRequest::DATAPLANE_ATOMIC;
  return document;
}

}  // namespace interlock::statefile

#include "api/json/requests.h"

#include "api/json/document.h"
#include "api/json/intent_reader.h"
#include "api/json/words.h"
#include "model/base/limits.h"

namespace interlock::json {
namespace {

static_assert(kBodyPadding >= simdjson::SIMDJSON_PADDING);

template <size_t N>
StatusOr<std::array<Slot, N>> ReadBody(Document& document, std::string body,
                                       const std::string_view (&keys)[N]) {
  ASSIGN_OR_RETURN(const Value root, document.Parse(std::move(body)));
  return ReadSlots(root, "the body", keys);
}

StatusOr<std::string> ReadText(const Slot& slot, std::string_view what) {
  if (!slot) return std::string();
  ASSIGN_OR_RETURN(const std::string_view text, ReadString(slot, what));
  return std::string(text);
}

Status ReadUpdates(const Slot& slot, Transaction& transaction) {
  ASSIGN_OR_RETURN(const simdjson::dom::array updates, ReadArray(slot, "updates"));
  if (updates.size() > limits::kUpdates) {
    return PastLimit(
        Exhausted("the transaction has more than {} updates; split it", limits::kUpdates));
  }
  transaction.updates.reserve(updates.size());
  IntentReader reader(*transaction.program);
  for (const Value value : updates) {
    const size_t position = transaction.updates.size();
    const Status status = reader.ReadUpdate(value, transaction.updates.emplace_back());
    if (!status.ok()) return InUpdate(position, At(fmt::format("updates[{}]", position), status));
  }
  return OkStatus();
}

}  // namespace

StatusOr<Transaction> ReadTransaction(std::shared_ptr<const Program> program, std::string body) {
  static constexpr std::string_view kKeys[] = {"updates", "mode",        "dry_run",
                                               "explain", "if_revision", "request_id"};
  Document document;
  ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), kKeys));
  const auto& [updates, mode, dry_run, explain, if_revision, request_id] = slots;
  Transaction transaction{.program = std::move(program)};
  if (mode) {
    ASSIGN_OR_RETURN(const size_t choice, ReadChoice(mode, "mode", kModeWords));
    transaction.mode = static_cast<Mode>(choice);
  }
  ASSIGN_OR_RETURN(transaction.dry_run, ReadFlag(dry_run, "dry_run"));
  ASSIGN_OR_RETURN(transaction.explain, ReadFlag(explain, "explain"));
  if (if_revision) {
    ASSIGN_OR_RETURN(transaction.if_revision, ReadInteger<Revision>(if_revision, "if_revision"));
  }
  ASSIGN_OR_RETURN(transaction.request_id, ReadText(request_id, "request_id"));
  if (transaction.request_id.size() > limits::kRequestIdBytes) {
    return PastLimit(Exhausted("request_id has {} bytes; use at most {}",
                               transaction.request_id.size(), limits::kRequestIdBytes));
  }
  RETURN_IF_ERROR(ReadUpdates(updates, transaction));
  return transaction;
}

StatusOr<LookupRequest> ReadLookup(std::shared_ptr<const Program> program, std::string body) {
  Document document;
  ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), {"table", "key", "hash"}));
  const auto& [table, key, hash] = slots;
  LookupRequest request{.program = std::move(program)};
  IntentReader reader(*request.program);
  ASSIGN_OR_RETURN(request.table, reader.ReadTable(table));
  ASSIGN_OR_RETURN(request.key, reader.ReadLookupKey((*request.program)[request.table], key));
  ASSIGN_OR_RETURN(request.hash, ReadInteger<uint64_t>(hash, "hash", 0));
  return request;
}

StatusOr<ProgramFiles> ReadProgramFiles(std::string body) {
  Document document;
  ASSIGN_OR_RETURN(const auto slots,
                   ReadBody(document, std::move(body), {"p4info", "pipeline", "target"}));
  const auto& [p4info, pipeline, target] = slots;
  ProgramFiles files;
  ASSIGN_OR_RETURN(files.p4info, ReadText(p4info, "p4info"));
  ASSIGN_OR_RETURN(files.pipeline, ReadText(pipeline, "pipeline"));
  ASSIGN_OR_RETURN(files.target, ReadText(target, "target"));
  return files;
}

StatusOr<Faults> ReadFaults(std::string body) {
  Document document;
  ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), {"fail_after", "count"}));
  const auto& [fail_after, count] = slots;
  Faults faults;
  ASSIGN_OR_RETURN(faults.fail_after,
                   ReadInteger<uint64_t>(fail_after, "fail_after", faults.fail_after));
  ASSIGN_OR_RETURN(faults.count, ReadInteger<uint64_t>(count, "count", faults.count));
  return faults;
}

}  // namespace interlock::json

#include "api/codec/json/requests.h"

#include <cmath>
#include <future>
#include <set>

#include "api/codec/json/document.h"
#include "api/codec/json/fingerprint.h"
#include "api/codec/json/intent_reader.h"
#include "api/codec/json/packet_reader.h"
#include "api/codec/json/value_reader.h"
#include "api/codec/json/words.h"
#include "model/base/error_list.h"
#include "model/base/limits.h"
#include "model/base/mutex.h"

namespace interlock::json {
namespace {

static_assert(kBodyPadding >= simdjson::SIMDJSON_PADDING);

StatusOr<std::string> ReadText(const Slot& slot, std::string_view what) {
  if (!slot) return std::string();
  IL_ASSIGN_OR_RETURN(const std::string_view text, ReadString(slot, what));
  return std::string(text);
}

// Adds an update for each item of a list, with `read(reader, item, update)`. A long list is read in
// growing blocks, two at a time, so the reading of a bad one ends before it has taken much memory.
template <typename Read>
Status ReadList(IntentReader fresh, const PaddingCharge& charge, simdjson::dom::array items,
                std::string_view name, std::vector<Update>& updates, ErrorList& errors,
                const Read& read) {
  constexpr size_t kFirstBlock = 5000;
  const size_t first = updates.size();
  const size_t count = items.size();
  updates.reserve(first + count);
  Mutex charging;
  fresh.set_charge([&](size_t bytes) {
    const MutexLock lock(charging);
    return charge ? charge(bytes) : OkStatus();
  });
  const auto read_block = [&](simdjson::dom::array::iterator item, size_t from,
                              size_t to) -> Status {
    IntentReader reader = fresh;
    ErrorList found;
    for (size_t i = from; i < to; ++i, ++item) {
      const Status status = read(reader, *item, updates[first + i]);
      if (status.ok()) continue;
      updates[first + i] = {.entity = Note()};
      Status error = InUpdate(first + i, At(fmt::format("{}[{}]", name, i), status));
      // Behind an earlier error it would be lost, and the block would count as read.
      if (!IsFaultOfUpdate(error)) return error;
      IL_RETURN_IF_ERROR(found.Add(error));
    }
    return found.status();
  };
  auto item = items.begin();
  for (size_t from = 0, to = 0; from < count; from = to) {
    to = std::min(count, from + 2 * std::max(kFirstBlock, 2 * from));
    updates.resize(first + to);
    if (to - from <= kFirstBlock) return errors.Add(read_block(item, from, to));
    const size_t middle = (from + to) / 2;
    std::future<Status> earlier = std::async(read_block, item, from, middle);
    for (size_t i = from; i < middle; ++i) ++item;
    const Status later = read_block(item, middle, to);
    IL_RETURN_IF_ERROR(errors.Add(earlier.get()));
    IL_RETURN_IF_ERROR(errors.Add(later));
    for (size_t i = middle; i < to; ++i) ++item;
  }
  return OkStatus();
}

// Sets Transaction::unreadable. `read(errors)` adds the updates, and fails if it has not seen all.
template <typename Read>
void ReadAllUpdates(Transaction& transaction, const Read& read) {
  ErrorList errors;
  if (const Status stopped = read(errors); !stopped.ok()) {
    errors.Add(stopped).IgnoreError();
    transaction.updates = {};
  }
  transaction.unreadable = errors.status();
}

Status ReadUpdates(const Slot& slot, const ReservedTable& reserved_table,
                   const PaddingCharge& charge, Transaction& transaction, ErrorList& errors) {
  IL_ASSIGN_OR_RETURN(const simdjson::dom::array updates, ReadArray(slot, "updates"));
  if (updates.size() > limits::kUpdates) {
    return PastLimit(
        Exhausted("the transaction has more than {} updates; split it", limits::kUpdates));
  }
  return ReadList(IntentReader(*transaction.program, reserved_table), charge, updates, "updates",
                  transaction.updates, errors, std::mem_fn(&IntentReader::ReadUpdate));
}

Status CheckRequestId(const std::string& id) {
  if (id.size() > limits::kRequestIdBytes) {
    return PastLimit(
        Exhausted("request_id has {} bytes; use at most {}", id.size(), limits::kRequestIdBytes));
  }
  // One that comes in a query has passed no JSON parser.
  return simdjson::validate_utf8(id) ? OkStatus() : Invalid("request_id is not UTF-8; use text");
}

// The slots are those of "mode", "dry_run", "explain", "if_revision" and "request_id".
Status ReadOptions(std::span<const Slot, 5> slots, Transaction& transaction) {
  if (slots[0]) {
    IL_ASSIGN_OR_RETURN(const size_t choice, ReadChoice(slots[0], "mode", kModeWords));
    transaction.mode = static_cast<Mode>(choice);
  }
  IL_ASSIGN_OR_RETURN(transaction.dry_run, ReadFlag(slots[1], "dry_run"));
  IL_ASSIGN_OR_RETURN(transaction.explain, ReadFlag(slots[2], "explain"));
  if (slots[3]) {
    IL_ASSIGN_OR_RETURN(transaction.if_revision, ReadInteger<Revision>(slots[3], "if_revision"));
  }
  IL_ASSIGN_OR_RETURN(transaction.request_id, ReadText(slots[4], "request_id"));
  return CheckRequestId(transaction.request_id);
}

// A repeat may differ in `explain` and `if_revision`, which do not change what is written.
void TakeFingerprint(std::string_view route, const Slot& part, Transaction& transaction) {
  if (transaction.request_id.empty()) return;
  std::string asked = fmt::format("{} {}", route, kModeWords[Raw(transaction.mode)]);
  if (transaction.confirm_within_us != 0)
    asked += fmt::format(" confirm within {}", transaction.confirm_within_us);
  if (const auto* apply = std::get_if<ApplyState>(&transaction.command)) {
    for (const TableIndex table : std::set(apply->tables.begin(), apply->tables.end()))
      asked += " table " + (*transaction.program)[table].name;
  }
  transaction.fingerprint = Fingerprint(asked, part);
}

Status ReadTimeToConfirm(const Slot& slot, Transaction& transaction) {
  if (!slot) return OkStatus();
  double seconds = 0;
  if (slot->get(seconds) != simdjson::SUCCESS)
    return Expected("a number of seconds", slot, "confirm_within_s");
  return SetTimeToConfirm(seconds, transaction);
}

std::string RouteOf(const Command& command) {
  if (const auto* approve = std::get_if<Approve>(&command))
    return fmt::format("approve {}", Raw(approve->move));
  if (const auto* deny = std::get_if<Deny>(&command))
    return fmt::format("deny {}", Raw(deny->move));
  return "transaction";
}

StatusOr<std::optional<uint64_t>> ReadIndex(const Slot& slot) {
  if (!slot) return std::nullopt;
  IL_ASSIGN_OR_RETURN(const uint64_t index, ReadInteger<uint32_t>(slot, "index"));
  return index;
}

}  // namespace

StatusOr<Transaction> ReadTransaction(std::shared_ptr<const Program> program, std::string body,
                                      const ReservedTable& reserved_table, const Command& command,
                                      const PaddingCharge& charge,
                                      const std::function<Status()>& check_write) {
  static constexpr std::string_view kKeys[] = {"updates",     "confirm_within_s", "checks",
                                               "mode",        "dry_run",          "explain",
                                               "if_revision", "request_id"};
  const bool answers_move = !std::holds_alternative<std::monostate>(command);
  if (answers_move && body.empty()) body = "{}";
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), kKeys));
  const Slot& updates = slots[0];
  Transaction transaction{.program = std::move(program), .command = command};
  IL_RETURN_IF_ERROR(ReadOptions(std::span(slots).last<5>(), transaction));
  if (answers_move && slots[1])
    return Invalid("the answer to a move cannot be undone; leave confirm_within_s out");
  IL_RETURN_IF_ERROR(ReadTimeToConfirm(slots[1], transaction));
  IL_ASSIGN_OR_RETURN(transaction.reports_checks, ReadFlag(slots[2], "checks"));
  if (check_write && !transaction.dry_run) IL_RETURN_IF_ERROR(check_write());
  TakeFingerprint(RouteOf(command), updates, transaction);
  if (updates || !answers_move) {
    ReadAllUpdates(transaction, [&](ErrorList& errors) {
      return ReadUpdates(updates, reserved_table, charge, transaction, errors);
    });
  }
  if (transaction.request_id.empty() && transaction.updates.empty())
    IL_RETURN_IF_ERROR(transaction.unreadable);
  if (std::holds_alternative<Deny>(command) && !transaction.updates.empty()) {
    return Invalid("a denial carries no updates; send them as a transaction of their own");
  }
  return transaction;
}

Status ReadState(std::string body, Transaction& transaction, const PaddingCharge& charge) {
  std::vector<std::string_view> keys(std::begin(kStateLists), std::end(kStateLists));
  keys.emplace_back("revision");  // Where the document came from.
  std::vector<Slot> slots(keys.size());
  Document document;
  IL_ASSIGN_OR_RETURN(const Value root, document.Parse(std::move(body)));
  IL_RETURN_IF_ERROR(FillSlots(root, "the state", keys, slots));
  IL_RETURN_IF_ERROR(CheckRequestId(transaction.request_id));
  auto* apply = std::get_if<ApplyState>(&transaction.command);
  if (apply != nullptr) apply->lists_checks = root["checks"].error() == simdjson::SUCCESS;
  TakeFingerprint(apply != nullptr && apply->merge ? "merge" : "state", root, transaction);
  std::vector<Update>& updates = transaction.updates;
  ReadAllUpdates(transaction, [&](ErrorList& errors) -> Status {
    for (size_t list = 0; list < std::size(kStateLists); ++list) {
      if (!slots[list]) continue;
      IL_ASSIGN_OR_RETURN(const simdjson::dom::array items, ReadArray(slots[list], keys[list]));
      if (updates.size() + items.size() > limits::kUpdates)
        return PastLimit(
            Exhausted("the state has more than {} items; merge it in parts", limits::kUpdates));
      IL_RETURN_IF_ERROR(ReadList(IntentReader(*transaction.program), charge, items, keys[list],
                                  updates, errors,
                                  [&](IntentReader& reader, Value item, Update& update) {
                                    return reader.ReadListed(list, item, update);
                                  }));
    }
    return OkStatus();
  });
  return updates.empty() && transaction.request_id.empty() ? transaction.unreadable : OkStatus();
}

StatusOr<std::pair<Revision, Transaction>> ReadRevert(std::shared_ptr<const Program> program,
                                                      std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body),
                               {"to", "confirm_within_s", "checks", "mode", "dry_run", "explain",
                                "if_revision", "request_id"}));
  std::pair<Revision, Transaction> revert{0, {.program = std::move(program)}};
  IL_ASSIGN_OR_RETURN(revert.first, ReadInteger<Revision>(slots[0], "to"));
  IL_RETURN_IF_ERROR(ReadOptions(std::span(slots).last<5>(), revert.second));
  IL_RETURN_IF_ERROR(ReadTimeToConfirm(slots[1], revert.second));
  IL_ASSIGN_OR_RETURN(revert.second.reports_checks, ReadFlag(slots[2], "checks"));
  TakeFingerprint("revert", slots[0], revert.second);
  return revert;
}

Status SetTimeToConfirm(double seconds, Transaction& transaction) {
  if (std::isnan(seconds) || seconds <= 0 || seconds > limits::kLongestWaitSeconds) {
    return OutOfRange("confirm_within_s is {}; use more than 0 and at most {}, or leave it out",
                      seconds, limits::kLongestWaitSeconds);
  }
  transaction.confirm_within_us = std::max<int64_t>(1, std::llround(seconds * 1e6));
  return OkStatus();
}

StatusOr<Transaction> ReadConfirmation(std::shared_ptr<const Program> program, std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots, ReadBody(document, body.empty() ? "{}" : std::move(body),
                                                 {"undo", "revision", "request_id"}));
  const auto& [undo, named, request_id] = slots;
  IL_ASSIGN_OR_RETURN(const bool undoes, ReadFlag(undo, "undo"));
  std::optional<Revision> revision;
  if (named) {
    IL_ASSIGN_OR_RETURN(revision, ReadInteger<Revision>(named, "revision"));
  }
  Transaction transaction{.program = std::move(program),
                          .command = undoes ? Command(Undo{revision}) : Confirm{revision}};
  IL_ASSIGN_OR_RETURN(transaction.request_id, ReadText(request_id, "request_id"));
  IL_RETURN_IF_ERROR(CheckRequestId(transaction.request_id));
  TakeFingerprint(undoes ? "undo" : "confirm", named, transaction);
  return transaction;
}

StatusOr<LookupRequest> ReadLookup(std::shared_ptr<const Program> program, std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body), {"table", "key", "hash"}));
  const auto& [table, key, hash] = slots;
  LookupRequest request{.program = std::move(program)};
  IntentReader reader(*request.program);
  IL_ASSIGN_OR_RETURN(request.table, reader.ReadTable(table));
  IL_ASSIGN_OR_RETURN(request.key, reader.ReadLookupKey((*request.program)[request.table], key));
  IL_ASSIGN_OR_RETURN(request.hash, ReadInteger<uint64_t>(hash, "hash", 0));
  return request;
}

StatusOr<ProgramRequest> ReadProgramRequest(std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body),
                               {"p4info", "pipeline", "pipeline_hex", "target", "updates"}));
  const auto& [p4info, pipeline, pipeline_hex, target, updates] = slots;
  if (pipeline && pipeline_hex) return Invalid("the body has pipeline and pipeline_hex; give one");
  ProgramFiles files;
  IL_ASSIGN_OR_RETURN(files.p4info, ReadText(p4info, "p4info"));
  IL_ASSIGN_OR_RETURN(files.pipeline, pipeline_hex ? ReadHex(pipeline_hex, "pipeline_hex")
                                                   : ReadText(pipeline, "pipeline"));
  IL_ASSIGN_OR_RETURN(files.target, ReadText(target, "target"));
  if (!updates) return ProgramRequest{std::move(files)};
  return ProgramRequest{std::move(files), "{\"updates\":" + simdjson::minify(*updates) + "}"};
}

StatusOr<Faults> ReadFaults(std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body), {"fail_after", "count"}));
  const auto& [fail_after, count] = slots;
  Faults faults;
  IL_ASSIGN_OR_RETURN(faults.fail_after,
                      ReadInteger<uint64_t>(fail_after, "fail_after", faults.fail_after));
  IL_ASSIGN_OR_RETURN(faults.count, ReadInteger<uint64_t>(count, "count", faults.count));
  return faults;
}

StatusOr<PacketSpec> ReadPacket(std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body), {"port", "packet", "fields"}));
  return ReadPacketSpec(slots[0], slots[1], slots[2]);
}

StatusOr<TraceRequest> ReadTraceRequest(std::shared_ptr<const Program> program, std::string body,
                                        const ReservedTable& reserved_table,
                                        const PaddingCharge& charge) {
  static constexpr std::string_view kKeys[] = {"port",  "packet", "fields", "updates",
                                               "state", "merge",  "mode"};
  TraceRequest request;
  std::string state_text;
  {
    Document document;
    IL_ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), kKeys));
    const auto& [port, packet, fields, listed, state, merge, mode] = slots;
    IL_ASSIGN_OR_RETURN(request.packet, ReadPacketSpec(port, packet, fields));
    if (listed && state) return Invalid("there are both updates and state; give one of them");
    if (merge && !state) return Invalid("there is merge but no state; give one, or leave it out");
    if (!listed && !state) {
      if (mode) return Invalid("there is mode but no updates; give some, or leave it out");
      return request;
    }
    Transaction& transaction = request.what_if.emplace(Transaction{.program = std::move(program)});
    transaction.dry_run = true;
    if (mode) {
      IL_ASSIGN_OR_RETURN(const size_t choice, ReadChoice(mode, "mode", kModeWords));
      transaction.mode = static_cast<Mode>(choice);
    }
    if (const Slot& updates = listed) {
      ReadAllUpdates(transaction, [&](ErrorList& errors) {
        return ReadUpdates(updates, reserved_table, charge, transaction, errors);
      });
      if (transaction.updates.empty()) IL_RETURN_IF_ERROR(transaction.unreadable);
      return request;
    }
    IL_ASSIGN_OR_RETURN(const bool merges, ReadFlag(merge, "merge"));
    transaction.command = ApplyState{merges};
    state_text = simdjson::minify(*state);
  }
  // A thread has one Document at a time.
  IL_RETURN_IF_ERROR(ReadState(std::move(state_text), *request.what_if, charge));
  return request;
}

StatusOr<bool> ReadPortUp(std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), {"up"}));
  if (!slots[0]) return Expected("true or false", slots[0], "up");
  return ReadFlag(slots[0], "up");
}

StatusOr<CounterWrite> ReadCounterWrite(const Program& program, const Table* table,
                                        std::string body) {
  static constexpr std::string_view kKeys[] = {"index",   "match", "priority",
                                               "packets", "bytes", "default"};
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), kKeys));
  const auto& [index, match, priority_slot, packets, bytes, flag] = slots;
  if (table != nullptr && index) {
    return Invalid("the counter is direct, so it has no index; give an entry's match");
  }
  CounterWrite write;
  IL_ASSIGN_OR_RETURN(write.index, ReadIndex(index));
  IL_ASSIGN_OR_RETURN(write.count.packets, ReadInteger<uint64_t>(packets, "packets", 0));
  IL_ASSIGN_OR_RETURN(write.count.bytes, ReadInteger<uint64_t>(bytes, "bytes", 0));
  IL_ASSIGN_OR_RETURN(const bool is_default, ReadFlag(flag, "default"));
  if (!match && !priority_slot && !is_default) return write;
  if (table == nullptr)
    return Invalid("the counter is indirect, so it has no match; give an index");
  if (is_default) {
    if (match || priority_slot)
      return Invalid("a default has no match and no priority; leave them out");
    write.key.emplace();
    return write;
  }
  IL_ASSIGN_OR_RETURN(const int32_t priority, ReadInteger<int32_t>(priority_slot, "priority", 0));
  Update update;
  IL_ASSIGN_OR_RETURN(write.key, IntentReader(program).ReadKey(*table, match, priority, update));
  if (!update.placeholders.empty())
    return Invalid("a $name stands only in a transaction; give the value");
  return write;
}

StatusOr<RegisterWrite> ReadRegisterWrite(const Register& array, std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots, ReadBody(document, std::move(body), {"index", "value"}));
  const auto& [index, value] = slots;
  RegisterWrite write;
  IL_ASSIGN_OR_RETURN(write.index, ReadIndex(index));
  IL_ASSIGN_OR_RETURN(write.value, ReadValue(array.cell, value));
  return write;
}

}  // namespace interlock::json

// Request bodies as model types.
//
// Nothing in a body is ignored: an unknown or repeated key, or a value of the wrong type, is an
// error that names its place. Each function consumes the body, and keeps nothing of a large one.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "api/service/service.h"
#include "model/packet/packet.h"

namespace interlock::json {

// A body with this much spare capacity is parsed without being copied.
inline constexpr size_t kBodyPadding = 64;

// Frees the buffers that the calling thread keeps from one small body to the next.
void FreeThreadBuffers();

struct ProgramRequest {
  ProgramFiles files;
  // For ReadTransaction(), once the program is loaded: the intent that replaces the present one.
  std::optional<std::string> transaction;
};

struct TraceRequest {
  PacketSpec packet;
  // A dry run, from "updates", or from "state" and "merge". Its errors of single updates are in
  // Transaction::unreadable.
  std::optional<Transaction> what_if;
};

struct Faults {
  uint64_t fail_after = 0;
  uint64_t count = 1;
};

// With neither an index nor a key, it is for every cell.
struct CounterWrite {
  std::optional<uint64_t> index;
  std::optional<Bytes> key;
  Count count;
};

struct RegisterWrite {
  std::optional<uint64_t> index;
  Bytes value;
};

// Finds the table of a reservation, so that a commit's entry need not repeat it.
using ReservedTable = std::function<std::optional<TableIndex>(ReservationId)>;

// Is told of the further memory that each wide key or argument takes, by one thread at a time. An
// error ends the reading.
using PaddingCharge = std::function<Status(size_t bytes)>;

// The answer to a move, which has a command, needs no updates and no body. Here and in ReadState(),
// the errors of single updates go to Transaction::unreadable.
// Unless it is a dry run, `check_write` may refuse it before the updates are read.
StatusOr<Transaction> ReadTransaction(std::shared_ptr<const Program> program, std::string body,
                                      const ReservedTable& reserved_table = nullptr,
                                      const Command& command = {},
                                      const PaddingCharge& charge = nullptr,
                                      const std::function<Status()>& check_write = nullptr);
// Reads the document of GET /v1/state into a transaction that has its program. The items become the
// updates of an ApplyState command: list by list, in the order of kStateLists.
Status ReadState(std::string body, Transaction& transaction, const PaddingCharge& charge = nullptr);
// The transaction lacks its command.
StatusOr<std::pair<Revision, Transaction>> ReadRevert(std::shared_ptr<const Program> program,
                                                      std::string body);
// Takes the value of `confirm_within_s`.
Status SetTimeToConfirm(double seconds, Transaction& transaction);
// The transaction has a Confirm or an Undo.
StatusOr<Transaction> ReadConfirmation(std::shared_ptr<const Program> program, std::string body);
StatusOr<LookupRequest> ReadLookup(std::shared_ptr<const Program> program, std::string body);
StatusOr<ProgramRequest> ReadProgramRequest(std::string body);
StatusOr<Faults> ReadFaults(std::string body);
StatusOr<PacketSpec> ReadPacket(std::string body);
StatusOr<TraceRequest> ReadTraceRequest(std::shared_ptr<const Program> program, std::string body,
                                        const ReservedTable& reserved_table = nullptr,
                                        const PaddingCharge& charge = nullptr);
StatusOr<bool> ReadPortUp(std::string body);
// `table` is that of a direct counter, and null for an indirect one.
StatusOr<CounterWrite> ReadCounterWrite(const Program& program, const Table* table,
                                        std::string body);
StatusOr<RegisterWrite> ReadRegisterWrite(const Register& array, std::string body);

}  // namespace interlock::json

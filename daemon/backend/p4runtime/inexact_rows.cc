#include "daemon/backend/p4runtime/inexact_rows.h"

#include <set>

#include "model/program/builtins.h"

namespace interlock::p4device {
namespace {

// A row holds a watch port plus 1. PI takes port 0 for none, and does not note a change between the
// two.
constexpr uint64_t kNoWatch = 0;
constexpr uint64_t kWatchOfPortZero = 1;

struct Members {
  std::map<uint64_t, uint64_t> weights;
  std::set<uint64_t> watches;
};

bool IsGroup(const Program& program, DeviceTableIndex table) {
  return program[table].part == TablePart::kGroups &&
         program.profiles[program[table].owner].layout == Layout::kNative;
}

Members MembersOf(const Row& row) {
  Members members;
  for (BytesView rest = row.call.params; !rest.empty();) {
    const uint64_t id = ReadNumber(Take(rest, kLoweredBytes));
    members.weights[id] = ReadNumber(Take(rest, kLoweredBytes));
    members.watches.insert(ReadNumber(Take(rest, kLoweredBytes)));
  }
  return members;
}

std::optional<MeterRates> RatesOf(const DeviceTable& table, const Row& row) {
  if (table.role != TableRole::kMeter || row.call.params.empty()) return row.meter;
  return UnpackRates(row.call.params);
}

// bmv2 keeps a rate as a double, in units a microsecond.
bool IsRounded(uint64_t rate) {
  constexpr double kMicroseconds = 1e6;
  return static_cast<uint64_t>(static_cast<double>(rate) / kMicroseconds * kMicroseconds) != rate;
}

bool IsNear(uint64_t shown, uint64_t rate) { return shown == rate || shown + 1 == rate; }

bool Resembles(const Program& program, DeviceTableIndex table, const Row& shown, const Row& row) {
  if (IsGroup(program, table)) {
    const Members has = MembersOf(shown);
    Members wants = MembersOf(row);
    if (wants.watches.contains(kNoWatch) || wants.watches.contains(kWatchOfPortZero))
      wants.watches.insert({kNoWatch, kWatchOfPortZero});
    return has.weights == wants.weights && has.watches.size() == 1 &&
           wants.watches.contains(*has.watches.begin());
  }
  const std::optional<MeterRates> has = RatesOf(program[table], shown);
  const std::optional<MeterRates> wants = RatesOf(program[table], row);
  return has && wants && (!row.meter || shown.call == row.call) && IsNear(has->cir, wants->cir) &&
         IsNear(has->pir, wants->pir) && has->cburst == wants->cburst &&
         has->pburst == wants->pburst && has->eburst == wants->eburst;
}

}  // namespace

bool InexactRows::Forget(const Program& program, const Write& write) {
  const bool differed = tables_[write.table].erase(write.key) != 0;
  if (!write.after) return false;
  if (IsGroup(program, write.table)) {
    const std::set<uint64_t> watches = MembersOf(*write.after).watches;
    return differed || watches.size() > 1 || watches.contains(kWatchOfPortZero) ||
           (write.before && MembersOf(*write.before).watches.contains(kWatchOfPortZero));
  }
  const std::optional<MeterRates> rates = RatesOf(program[write.table], *write.after);
  return rates && (IsRounded(rates->cir) || IsRounded(rates->pir));
}

void InexactRows::Note(const Program& program, const Write& write, const Row& shown) {
  const Row& written = write.after.value();
  if (!SameRow(program, shown, written) && Resembles(program, write.table, shown, written))
    tables_[write.table][write.key] = {written, shown};
}

void InexactRows::Restore(const Program& program, DeviceTableIndex table, SharedMap& rows) {
  for (const auto& [key, inexact] : tables_[table]) {
    const std::optional<BytesView> found = rows.Find(key);
    if (found && SameRow(program, DecodeRow(*found), inexact.shown))
      rows.Put(key, EncodeRow(inexact.written));
  }
}

}  // namespace interlock::p4device

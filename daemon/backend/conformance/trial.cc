#include "daemon/backend/conformance/trial.h"

#include <map>
#include <utility>

#include "daemon/backend/best_row.h"
#include "model/loader/loader.h"

namespace interlock::conformance {
namespace {

template <typename T>
T ValueOf(StatusOr<T> result, std::string_view call) {
  Require(result.ok(), fmt::format("{} failed with {}", call, result.status().ToString()));
  return *std::move(result);
}

// A backend's keys and calls may be nonsense, so they are shown without being unpacked.
std::string Hex(BytesView bytes) {
  std::string hex = "0x";
  for (const char byte : bytes) hex += fmt::format("{:02x}", static_cast<uint8_t>(byte));
  return hex;
}

std::string SpellRawCall(const Program& program, const Call& call) {
  if (call.action == kNoAction) return "no action";
  const bool known = Raw(call.action) < program.actions.size();
  return fmt::format("{}({})", known ? program[call.action].name : "an unknown action",
                     call.params.empty() ? "" : Hex(call.params));
}

}  // namespace

void Require(bool kept, const std::string& otherwise) {
  if (!kept) throw std::runtime_error(otherwise);
}

Trial::Trial(std::unique_ptr<BackendSubject> subject) : subject_(std::move(subject)) {
  Require(subject_ != nullptr, "the factory made no subject");
  backend_ = subject_->MakeBackend();
  Require(backend_ != nullptr, "MakeBackend() made no backend");
}

StatusOr<DeviceTraits> Trial::Describe(const ProgramFiles& files) {
  return backend_->Describe(*ValueOf(LoadProgram(files), "reading the subject's program"));
}

DeviceFeatures Trial::Features() {
  return ValueOf(Describe(subject_->Files(false)), "Describe()").features;
}

void Trial::Load(ProgramFiles files) {
  files.device = ValueOf(Describe(files), "Describe()");
  const auto program =
      ValueOf(LoadProgram(files), "fitting the program to what Describe() answered");
  const Status status = backend_->Load(program);
  Require(status.ok(), "Load() failed with " + status.ToString());
  Note(!program_                           ? "Load()"
       : program_->files == program->files ? "Load() of the same files"
                                           : "Load() of other files");
  program_ = program;
}

void Trial::NeedLookup() {
  if (backend_->capabilities().lookup == nullptr)
    throw Skipped("the backend has no RowLookup, which alone shows what packets match");
}

Row Trial::RowOf(DeviceTableIndex table, int call) const {
  return {call == 0 ? program()[table].initial_default : subject_->CallOf(program(), call)};
}

Applied Trial::Apply(std::span<const Write> batch) {
  Applied applied = backend_->Apply(batch);
  std::string writes;
  for (const Write& write : batch) writes += (writes.empty() ? "" : "; ") + Spell(write);
  Note(fmt::format("Apply({}): {}", writes, applied.status.ToString()));
  if (applied.status.ok()) return applied;
  Require(applied.took_effect && applied.took_effect->size() == batch.size(),
          "the last Apply() failed, so its took_effect must have one flag for each write");
  return applied;
}

void Trial::Accepts(const Write& write) {
  Require(Apply({&write, 1}).status.ok(), "the last Apply() must succeed");
}

void Trial::Refuses(const Write& write) {
  Require(!Apply({&write, 1}).status.ok(), "the last Apply() must fail");
}

void Trial::Refuses(const Write& write, absl::StatusCode code) {
  const Applied applied = Apply({&write, 1});
  Require(applied.status.code() == code,
          "the last Apply() must fail with " + absl::StatusCodeToString(code));
  const std::string& name = program()[write.table].name;
  Require(MessageOf(applied.status).find(name) != std::string_view::npos,
          "the error of the last Apply() must name the table, " + name);
  Require(!applied.took_effect->front(), "the last Apply() must say that its write had no effect");
}

SharedMap Trial::Read(DeviceTableIndex table) {
  return ValueOf(backend_->Read(table), fmt::format("Read() of {}", program()[table].name));
}

void Trial::Holds(DeviceTableIndex table, const std::vector<Write>& rows) {
  std::map<Bytes, Row> wanted = {{"", RowOf(table, 0)}};
  for (const Write& write : rows) wanted[write.Place()] = *write.after;
  const SharedMap has = Read(table);
  for (const auto& [place, row] : wanted) {
    const std::optional<BytesView> found = has.Find(place);
    Require(found.has_value(),
            fmt::format("Read() lacks {}, which belongs under {}", Spell(table, place, row),
                        place.empty() ? "the empty key" : "Write::Place(), " + Hex(place)));
    Require(*found == EncodeRow(row),
            fmt::format("Read() has the value {} for {}, but EncodeRow() of what was written is {}",
                        Hex(*found), Spell(table, place, row), Hex(EncodeRow(row))));
  }
  for (auto row = has.Seek(); row.valid(); row.Next()) {
    Require(wanted.contains(Bytes(row.key())),
            fmt::format("Read() of {} has a row under {}, where there must be none",
                        program()[table].name, Hex(row.key())));
  }
}

Matched Trial::Matches(const std::vector<Bytes>& values, const Write& row) {
  std::string spelled;
  for (const Bytes& value : values) spelled += (spelled.empty() ? "" : ", ") + Hex(value);
  const std::string lookup =
      fmt::format("the lookup of {} in {}", spelled, program()[row.table].name);
  Matched matched = ValueOf(BestRow(*backend_, program(), row.table, values), lookup);
  Require(matched.key == row.key && matched.call == row.after->call,
          fmt::format("{} gave {} -> {}, but must give {}", lookup,
                      matched.key.empty() ? "the default" : "key " + Hex(matched.key),
                      SpellRawCall(program(), matched.call),
                      Spell(row.table, row.Place(), *row.after)));
  return matched;
}

Matched Trial::Misses(DeviceTableIndex table, const std::vector<Bytes>& values) {
  return Matches(values, {.table = table, .after = RowOf(table, 0)});
}

std::string Trial::History() const {
  std::string history;
  for (const std::string& call : calls_) history += "\n    " + call;
  return history.empty() ? "" : "\n  The calls were:" + history;
}

std::string Trial::Spell(DeviceTableIndex table, BytesView place, const Row& row) const {
  Write at;
  at.SetPlace(program()[table], place);
  return fmt::format("{} -> {} in {}{}", at.key.empty() ? "the default" : "key " + Hex(at.key),
                     SpellRawCall(program(), row.call), program()[table].name,
                     at.address ? fmt::format(" at address {}", *at.address) : "");
}

std::string Trial::Spell(const Write& write) const {
  const char* verb = !write.before ? "insert" : write.after ? "modify" : "delete";
  return fmt::format("{} {}", verb,
                     Spell(write.table, write.Place(), write.after ? *write.after : *write.before));
}

}  // namespace interlock::conformance

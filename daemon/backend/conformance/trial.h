// One rule's calls to a fresh backend. Each method checks the answer, and throws if it is wrong.
// The calls are noted, so that a failure can tell how it came about.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

#include "daemon/backend/conformance/conformance.h"

namespace interlock::conformance {

inline constexpr DeviceTableIndex kFirst{0};
inline constexpr DeviceTableIndex kSecond{1};

// Ends a rule that does not apply to the backend.
struct Skipped : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// Ends a rule as failed, unless `kept`.
void Require(bool kept, const std::string& otherwise);

class Trial {
 public:
  explicit Trial(std::unique_ptr<BackendSubject> subject);

  const BackendSubject& subject() const { return *subject_; }
  Backend& backend() { return *backend_; }
  // The one that was loaded last.
  const Program& program() const { return *program_; }

  // The backend's own answer, which may be a refusal.
  StatusOr<DeviceTraits> Describe(const ProgramFiles& files);
  DeviceFeatures Features();
  // Describes and loads a program, as the engine does.
  void Load(ProgramFiles files);
  // Skips the rule unless the device itself says what a key matches.
  void NeedLookup();

  // The row with the subject's call of this number, or for 0 the table's initial default.
  Row RowOf(DeviceTableIndex table, int call) const;

  Applied Apply(std::span<const Write> batch);
  void Accepts(const Write& write);
  void Refuses(const Write& write);
  // The message must also name the table.
  void Refuses(const Write& write, absl::StatusCode code);

  SharedMap Read(DeviceTableIndex table);
  // The table must have what these writes left. Without one for the default, that is the initial.
  void Holds(DeviceTableIndex table, const std::vector<Write>& rows);
  // The values must match the row that `row` wrote, or the default if it wrote that.
  Matched Matches(const std::vector<Bytes>& values, const Write& row);
  // They must match no row, and get the initial default.
  Matched Misses(DeviceTableIndex table, const std::vector<Bytes>& values);

  // For a call that a rule makes itself.
  void Note(std::string call) { calls_.push_back(std::move(call)); }
  // The calls so far, each after a line break.
  std::string History() const;

 private:
  std::string Spell(DeviceTableIndex table, BytesView place, const Row& row) const;
  std::string Spell(const Write& write) const;

  std::unique_ptr<BackendSubject> subject_;
  std::unique_ptr<Backend> backend_;
  std::shared_ptr<const Program> program_;
  std::vector<std::string> calls_;
};

}  // namespace interlock::conformance

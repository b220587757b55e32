#include "daemon/serve/last_start.h"

#include "model/journal/event.h"
#include "model/loader/equivalence.h"

namespace interlock {
namespace {

// The names are part of the store's format.
constexpr char kStartPrefix[] = "start/";
constexpr char kStartBackend[] = "start/backend";  // Absent for the software backend.
constexpr char kStartProgram[] = "start/program";

}  // namespace

StatusOr<Start> FollowLastStart(const store::Settings& settings, const ServeOptions& options,
                                std::shared_ptr<const Program> named) {
  IL_ASSIGN_OR_RETURN(const auto last, settings.ReadSettings(kStartPrefix));
  if (options.backend_name.empty() && last.contains(kStartBackend)) {
    return FailedPrecondition(
        "the store in {} was last used with --backend {}; give that flag again, or --backend "
        "software to leave that device",
        options.data, last.at(kStartBackend));
  }
  Start start;
  const auto differs = [&](const char* name, const Bytes& value) {
    if (value == (last.contains(name) ? last.at(name) : "")) return false;
    start.settings[name] = value.empty() ? std::nullopt : std::optional(value);
    return true;
  };
  differs(kStartBackend, options.backend_is_default ? "" : options.backend_name);
  if (!named || !differs(kStartProgram, EncodeProgramFiles(named->files))) return start;
  if (last.contains(kStartProgram)) {
    IL_ASSIGN_OR_RETURN(const ProgramFiles earlier, DecodeProgramFiles(last.at(kStartProgram)));
    if (AreEquivalent(earlier, named->files)) return start;
  }
  start.program = std::move(named);
  return start;
}

}  // namespace interlock

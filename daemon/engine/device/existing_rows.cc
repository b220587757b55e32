#include "daemon/engine/device/existing_rows.h"

#include <spdlog/spdlog.h>

namespace interlock {
namespace {

// The name is part of the store's format.
constexpr char kNewStoreSetting[] = "engine/new-store";

}  // namespace

// A store that has only loaded a program on the built-in device is as new to another as an empty
// one. A mark is stale if a crash came between the first transaction and TakeOver().
Status ExistingRows::Load(const State& state) {
  IL_ASSIGN_OR_RETURN(const auto settings, journal_.ReadSettings(kNewStoreSetting));
  marked_ = !settings.empty();
  store_is_new_ =
      !state.program() || (marked_ && state.revision() == state.program_revision()) ||
      (state.revision() == 0 && state.program()->files.device == DeviceTraits::BuiltIn());
  if (!store_is_new_) found_ = false;
  return OkStatus();
}

Status ExistingRows::Detect() {
  if (!store_is_new_ || found_ || dump_ == nullptr) return OkStatus();
  // Even without rows, the device keeps its program.
  found_ = awaits_adoption();
  if (found_) return OkStatus();
  IL_ASSIGN_OR_RETURN(const std::string rows, dump_->ExistingRows());
  found_ = !rows.empty();
  if (found_ && policy_ == Policy::kReplace) {
    spdlog::warn(
        "the store is new, and the device has rows already; is --data right? The device is left "
        "alone until the first transaction, which saves those rows to a file and replaces them");
  }
  return OkStatus();
}

Status ExistingRows::CheckNoneFound() const {
  if (!found_) return OkStatus();
  return FailedPrecondition(
      "the store is new, and the device has rows already, so it is left alone until the first "
      "transaction; check --data, or send one");
}

Status ExistingRows::CheckMayReplace() const {
  if (!found_ || policy_ == Policy::kReplace) return OkStatus();
  return FailedPrecondition(
      "the store is new, and the device has rows already, which --existing-rows refuse protects; "
      "give the --data folder that they came from, or start with --existing-rows replace or "
      "adopt");
}

Status ExistingRows::MarkStore() {
  marked_ = true;
  return journal_.WriteSettings({{kNewStoreSetting, "1"}});
}

StatusOr<std::string> ExistingRows::Save(int64_t unix_time_us) {
  IL_RETURN_IF_ERROR(CheckMayReplace());
  IL_ASSIGN_OR_RETURN(const std::string rows, dump_->ExistingRows());
  const auto file = journal_.WriteFile(fmt::format("existing-rows-{}.txtpb", unix_time_us), rows);
  IL_RETURN_IF_ERROR(At("the device's rows could not be saved, so they stay", file.status()));
  std::string said = fmt::format(
      "the rows that the device had are replaced; they are saved in {}, which `interlock apply` "
      "reads",
      *file);
  spdlog::warn("{}", said);
  return said;
}

Status ExistingRows::TakeOver() {
  if (marked_) IL_RETURN_IF_ERROR(journal_.WriteSettings({{kNewStoreSetting, std::nullopt}}));
  store_is_new_ = marked_ = found_ = false;
  return OkStatus();
}

}  // namespace interlock

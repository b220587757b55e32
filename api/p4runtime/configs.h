// The device's pipeline configs: the one that runs, and one that may be saved for a later COMMIT.
//
// While one is saved, reads and writes go to it. It and those writes are kept in the service's
// settings, under names that only this class knows, so they last through a restart or a takeover.
// Any thread may call any method.
#pragma once

#include <memory>
#include <optional>
#include <string>

#include "api/p4runtime/outcome.h"
#include "api/p4runtime/view.h"
#include "model/base/mutex.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

class Configs {
 public:
  // `target` is as in Options.
  Configs(Service& service, std::string target) : service_(service), target_(std::move(target)) {}

  Status Set(const p4::v1::SetForwardingPipelineConfigRequest& request, const std::string& author,
             const MemoryHold& hold);
  Status Get(p4::v1::GetForwardingPipelineConfigRequest::ResponseType type,
             p4::v1::GetForwardingPipelineConfigResponse& response);

  // These fail with FAILED_PRECONDITION while there is no config.
  StatusOr<View> Running();
  StatusOr<View> Current();
  StatusOr<Outcome> Write(const p4::v1::WriteRequest& request, const std::string& author,
                          const MemoryHold& hold);

 private:
  struct Saved {
    View view;
    uint64_t writes = 0;
  };

  StatusOr<ProgramFiles> FilesOf(const p4::v1::ForwardingPipelineConfig& config);
  StatusOr<View> Verify(ProgramFiles files);
  Status Save(const p4::v1::ForwardingPipelineConfig& config) IL_REQUIRES(mutex_);
  Status Install(ProgramChange change) IL_REQUIRES(mutex_);
  Status CommitSaved(const std::string& author, const MemoryHold& hold) IL_REQUIRES(mutex_);
  StatusOr<Outcome> WriteToSaved(const p4::v1::WriteRequest& request, const MemoryHold& hold)
      IL_REQUIRES(mutex_);
  Status ReplaceSaved(SettingChanges settings) IL_REQUIRES(mutex_);
  Status LoadSaved() IL_REQUIRES(mutex_);

  Service& service_;
  const std::string target_;

  Mutex mutex_;  // Held while a config is set, and through a write to the saved one.
  bool saved_is_loaded_ IL_GUARDED_BY(mutex_) = false;
  std::optional<Saved> saved_ IL_GUARDED_BY(mutex_);
  std::optional<uint64_t> term_ IL_GUARDED_BY(mutex_);  // In which the daemon led when it loaded.
  // The hash of the settings that a standby has loaded.
  std::optional<size_t> followed_hash_ IL_GUARDED_BY(mutex_);

  Mutex catalog_mutex_;
  std::shared_ptr<const p4wire::Catalog> catalog_
      IL_GUARDED_BY(catalog_mutex_);  // Of the program that ran when last asked.
};

}  // namespace interlock::p4runtime

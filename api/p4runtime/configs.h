// The device's pipeline configs: the one that runs, and one that may be saved for a later COMMIT.
//
// While one is saved, reads and writes go to it. It and those writes are kept in the service's
// settings, so they last through a restart. Any thread may call any method.
#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "api/p4runtime/outcome.h"
#include "api/p4runtime/view.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

class Configs {
 public:
  // `target` is as in Options.
  Configs(Service& service, std::string target) : service_(service), target_(std::move(target)) {}

  Status Set(const p4::v1::SetForwardingPipelineConfigRequest& request);
  Status Get(p4::v1::GetForwardingPipelineConfigRequest::ResponseType type,
             p4::v1::GetForwardingPipelineConfigResponse& response);

  // These fail with FAILED_PRECONDITION while there is no config.
  StatusOr<View> Running();
  StatusOr<View> Current();
  StatusOr<Outcome> Write(const p4::v1::WriteRequest& request);

 private:
  struct Saved {
    View view;
    uint64_t writes = 0;
  };

  StatusOr<ProgramFiles> FilesOf(const p4::v1::ForwardingPipelineConfig& config);
  StatusOr<View> Verify(ProgramFiles files);
  // The rest need `mutex_`.
  Status Save(const p4::v1::ForwardingPipelineConfig& config);
  Status Install(ProgramChange change);
  Status ReplaceSettings(SettingChanges settings);
  Status LoadSaved();

  Service& service_;
  const std::string target_;

  std::mutex mutex_;  // Held while a config is set, and through a write to the saved one.
  bool saved_is_loaded_ = false;
  std::optional<Saved> saved_;

  std::mutex catalog_mutex_;
  std::shared_ptr<const p4wire::Catalog> catalog_;  // Of the program that ran when last asked.
};

}  // namespace interlock::p4runtime

// All that the calls share. Whatever uses it runs inside Run(), so one call runs at a time.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include <absl/functional/function_ref.h>

#include "api/thrift/ageing.h"
#include "api/thrift/config.h"
#include "api/thrift/learn_lists.h"
#include "api/thrift/server.h"
#include "model/base/mutex.h"
#include "model/device/switch_controls.h"

namespace interlock::thrift {

class Switch {
 public:
  // The options have the port and the address that are in use.
  Switch(Service& its_service, Options its_options, const Publisher& its_publisher)
      : service(its_service), options(std::move(its_options)), publisher(its_publisher) {}

  // Runs `work` on the newest state and commits its batches, or else undoes them. It runs again if
  // another client has come first.
  Status Run(absl::FunctionRef<Status()> work);

  // The config that calls go to: the one that waits for a swap, if there is one.
  Config& config() { return staged ? *staged : running; }
  // Replication is no part of a config in bmv2, so it changes at once, and outlasts a swap.
  Config& replication() { return running.has_program() ? running : config(); }

  Service& service;
  const Options options;
  const Publisher& publisher;

  Config running{service};
  std::unique_ptr<Config> staged;
  std::vector<HashSetting> staged_hashes;
  LearnLists learn_lists{publisher};
  Ageing ageing{publisher};
  // Says that a client is likely to subscribe soon.
  std::function<void()> expect_subscriber = [] {};

 private:
  Mutex mutex_;
};

}  // namespace interlock::thrift

// Traces packets for a device that cannot, by running the program's pipeline on the newest intent.
//
// It keeps a device of its own, which it fills at the first trace after each change. Any thread may
// use it.
#pragma once

#include <functional>
#include <memory>

#include "daemon/backend/backend.h"
#include "daemon/engine/history/publisher.h"

namespace interlock {

class IntentTracer final : public PacketTracer {
 public:
  // Makes a backend that has the built-in traits and a tracer.
  using DeviceMaker = std::function<std::unique_ptr<Backend>()>;

  IntentTracer(const Publisher& publisher, DeviceMaker make_device)
      : publisher_(publisher), make_device_(std::move(make_device)) {}

  StatusOr<PacketTrace> Trace(const Packet& packet) override;

 private:
  Status Follow(const State& state) IL_REQUIRES(mutex_);

  const Publisher& publisher_;
  const DeviceMaker make_device_;

  Mutex mutex_;
  std::unique_ptr<Backend> device_ IL_GUARDED_BY(mutex_);
  std::shared_ptr<const Program> program_ IL_GUARDED_BY(mutex_);  // As that device runs it.
  Revision program_revision_ IL_GUARDED_BY(mutex_) = 0;
  std::optional<Revision> revision_ IL_GUARDED_BY(mutex_);  // Of its rows.
};

}  // namespace interlock

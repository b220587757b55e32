#include "api/gnmi/interfaces.h"

#include <utility>

namespace interlock::gnmi {

Status RestoreDisabledPorts(const std::map<std::string, Bytes>& settings, PortControl& ports) {
  for (const PortStatus& port : ports.ports()) {
    const bool enabled = !settings.contains(std::string(kDisabledPrefix) + port.interface);
    if (enabled != port.enabled) IL_RETURN_IF_ERROR(ports.SetPort(port.port, enabled));
  }
  return OkStatus();
}

int64_t UnixTimeNs() {
  return std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count();
}

StatusOr<std::shared_ptr<const Reading>> Interfaces::Read(Clock::duration oldest) {
  const PortControl* ports = service_.data_plane().ports;
  if (ports == nullptr) {
    return Unimplemented(
        "this backend has no ports, so gNMI has no interfaces; ask its device, or start interlockd "
        "with --backend software");
  }
  const MutexLock lock(mutex_);
  if (latest_ && Clock::now() - latest_time_ < oldest) return latest_;
  // On a standby, another daemon may change the settings at any time.
  const Role role = service_.role();
  const std::optional<uint64_t> term = role.leads ? std::optional(role.term) : std::nullopt;
  if (std::exchange(term_, term) != term || !term) disabled_.reset();
  if (!disabled_) {
    IL_ASSIGN_OR_RETURN(const auto settings, service_.Settings(kDisabledPrefix));
    disabled_.emplace();
    for (const auto& [name, value] : settings)
      disabled_->insert(name.substr(kDisabledPrefix.size()));
  }
  auto reading = std::make_shared<Reading>();
  reading->detached = *disabled_;
  for (PortStatus& port : ports->ports()) {
    if (port.interface.empty()) continue;
    reading->positions[port.interface] = reading->interfaces.size();
    const bool enabled = reading->detached.erase(port.interface) == 0;
    reading->interfaces.push_back({std::move(port), enabled});
  }
  // Clients take this code to mean that they must find the ports in another way.
  if (reading->interfaces.empty())
    return Unimplemented("no port is attached, so gNMI has no interfaces; add -i PORT@INTERFACE");
  reading->time_ns = UnixTimeNs();
  latest_time_ = Clock::now();
  latest_ = std::move(reading);
  return latest_;
}

Status Interfaces::Store(const std::map<std::string, bool>& enabled) {
  SettingChanges changes;
  for (const auto& [name, on] : enabled)
    changes[std::string(kDisabledPrefix) + name] = on ? std::nullopt : std::optional<Bytes>("1");
  Status status = service_.WriteSettings(changes);
  const MutexLock lock(mutex_);
  disabled_.reset();
  return status;
}

Status Interfaces::Enable(const std::map<std::string, bool>& wanted) {
  if (wanted.empty()) return OkStatus();
  const MutexLock change(change_mutex_);
  IL_ASSIGN_OR_RETURN(const auto before, Read());
  std::vector<const Interface*> named;
  std::map<std::string, bool> undone;
  for (const auto& [name, enabled] : wanted) {
    const auto found = before->positions.find(name);
    const bool attached = found != before->positions.end();
    if (attached) named.push_back(&before->interfaces[found->second]);
    undone[name] = attached ? named.back()->configured_enabled : !before->detached.contains(name);
  }
  IL_RETURN_IF_ERROR(At("the change cannot be saved", Store(wanted)));
  PortControl& ports = *service_.data_plane().ports;
  Status status;
  for (const Interface* each : named) {
    const std::string& name = each->status.interface;
    if (status.ok()) status = At(name, ports.SetPort(each->status.port, wanted.at(name)));
  }
  if (!status.ok()) {
    for (const Interface* each : named)
      ports.SetPort(each->status.port, each->status.enabled).IgnoreError();
    // If this fails too, the daemon's health says so.
    Store(undone).IgnoreError();
  }
  const MutexLock lock(mutex_);
  latest_.reset();
  return status;
}

Status NoSuchInterface(std::string_view name) {
  return NotFound(
      "there is no interface \"{:.60}\"; attach it with -i, or use the name * to list all", name);
}

}  // namespace interlock::gnmi

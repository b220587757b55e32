#include "api/service/device_settings.h"

#include "api/service/limits.h"
#include "model/base/mutex.h"

namespace interlock {
namespace {

// One value, since the order of the queues' settings matters.
constexpr char kQueuesSetting[] = "device/queues";
constexpr std::string_view kHashPrefix = "device/hash/";

// Makes the store and the device take changes in the same order.
Mutex& SettingsMutex() {
  static Mutex mutex;
  return mutex;
}

Status BackendLacks(std::string_view part) {
  return Unimplemented(
      "this backend has no {}; ask its device, or start interlockd with --backend software", part);
}

// Each of a queue setting's four fields is a byte that says whether it is there, and a word.
constexpr size_t kOptionalBytes = 1 + sizeof(uint64_t);

void AppendOptional(Bytes& out, std::optional<uint64_t> number) {
  out.push_back(number ? 1 : 0);
  AppendNumber(out, number.value_or(0), sizeof(uint64_t));
}

template <typename Number>
std::optional<Number> TakeOptional(BytesView& bytes) {
  const BytesView field = Take(bytes, kOptionalBytes);
  if (field[0] == 0) return std::nullopt;
  return static_cast<Number>(ReadNumber(field.substr(1)));
}

Bytes EncodeQueues(const std::vector<QueueSetting>& settings) {
  Bytes out;
  for (const QueueSetting& setting : settings) {
    AppendOptional(out, setting.port);
    AppendOptional(out, setting.priority);
    AppendOptional(out, setting.depth);
    AppendOptional(out, setting.rate);
  }
  return out;
}

std::vector<QueueSetting> DecodeQueues(BytesView bytes) {
  std::vector<QueueSetting> settings;
  while (bytes.size() >= 4 * kOptionalBytes) {
    settings.push_back({TakeOptional<uint32_t>(bytes), TakeOptional<uint32_t>(bytes),
                        TakeOptional<uint64_t>(bytes), TakeOptional<uint64_t>(bytes)});
  }
  return settings;
}

// Appends a setting, and drops all that it overrides.
void AddQueueSetting(std::vector<QueueSetting>& settings, const QueueSetting& added) {
  for (QueueSetting& old : settings) {
    if ((added.port && added.port != old.port) ||
        (added.priority && added.priority != old.priority))
      continue;
    if (added.depth) old.depth.reset();
    if (added.rate) old.rate.reset();
  }
  settings.push_back(added);
  std::erase_if(settings, [](const QueueSetting& each) { return !each.depth && !each.rate; });
}

// The first byte is a CRC's width, or 0 before a Toeplitz key.
Bytes EncodeHash(const HashSetting& setting) {
  const auto* crc = std::get_if<CrcParameters>(&setting.parameters);
  if (crc == nullptr) return '\0' + std::get<Bytes>(setting.parameters);
  Bytes out = NumberBytes(crc->bits, 1);
  for (const uint32_t word : {crc->polynomial, crc->initial_remainder, crc->final_xor})
    AppendNumber(out, word, sizeof word);
  for (const bool flag : {crc->reflects_data, crc->reflects_remainder}) out.push_back(flag ? 1 : 0);
  return out;
}

HashSetting DecodeHash(std::string name, BytesView bytes) {
  const auto take = [&](size_t size) {
    return static_cast<uint32_t>(ReadNumber(Take(bytes, size)));
  };
  const int bits = static_cast<int>(take(1));
  if (bits == 0) return {std::move(name), Bytes(bytes)};
  return {std::move(name),
          CrcParameters{bits, take(4), take(4), take(4), take(1) != 0, take(1) != 0}};
}

StatusOr<std::optional<Bytes>> ReadSetting(Service& service, const std::string& name) {
  IL_ASSIGN_OR_RETURN(const auto settings, service.Settings(name));
  const auto found = settings.find(name);
  return found == settings.end() ? std::nullopt : std::optional(found->second);
}

// The store goes first, since a write to it can be undone and one to the device cannot.
Status StoreAndApply(Service& service, const std::string& name, const std::optional<Bytes>& before,
                     const Bytes& after, const std::function<Status()>& apply) {
  if (before == after) return apply();
  IL_RETURN_IF_ERROR(At("the change cannot be saved", service.WriteSettings({{name, after}})));
  Status status = apply();
  // If this fails too, the daemon's health says so.
  if (!status.ok()) service.WriteSettings({{name, before}}).IgnoreError();
  return status;
}

StatusOr<std::vector<HashSetting>> ReadHashes(Service& service) {
  IL_ASSIGN_OR_RETURN(const auto stored, service.Settings(kHashPrefix));
  std::vector<HashSetting> settings;
  settings.reserve(stored.size());
  for (const auto& [name, value] : stored)
    settings.push_back(DecodeHash(name.substr(kHashPrefix.size()), value));
  return settings;
}

Status RestoreQueues(Service& service) {
  EgressQueues* const queues = service.data_plane().queues;
  if (queues == nullptr) return OkStatus();
  const MutexLock lock(SettingsMutex());
  IL_ASSIGN_OR_RETURN(const auto stored, ReadSetting(service, kQueuesSetting));
  Status status;
  for (const QueueSetting& setting : DecodeQueues(stored.value_or("")))
    status.Update(queues->SetQueues(setting));
  return At("a stored setting of the queues is not in force", status);
}

}  // namespace

Status SetQueues(Service& service, const QueueSetting& setting) {
  EgressQueues* const queues = service.data_plane().queues;
  if (queues == nullptr) return BackendLacks("egress queues");
  const MutexLock lock(SettingsMutex());
  IL_ASSIGN_OR_RETURN(const auto before, ReadSetting(service, kQueuesSetting));
  std::vector<QueueSetting> settings = DecodeQueues(before.value_or(""));
  AddQueueSetting(settings, setting);
  if (settings.size() > limits::kQueueSettings) {
    return PastLimit(Exhausted(
        "the queues have {} separate settings, which is the limit; set whole ports, or all at once",
        limits::kQueueSettings));
  }
  return StoreAndApply(service, kQueuesSetting, before, EncodeQueues(settings),
                       [&] { return queues->SetQueues(setting); });
}

Status SetHash(Service& service, const HashSetting& setting) {
  CustomHashes* const hashes = service.data_plane().hashes;
  if (hashes == nullptr) return BackendLacks("hashes with parameters");
  if (setting.calculation.size() > limits::kCalculationNameBytes) {
    return Invalid("the calculation's name has {} bytes, and the limit is {}; shorten it",
                   setting.calculation.size(), limits::kCalculationNameBytes);
  }
  const auto* key = std::get_if<Bytes>(&setting.parameters);
  if (key != nullptr && key->size() > limits::kToeplitzKeyBytes) {
    return Invalid("the key has {} bytes, and the limit is {}; shorten it", key->size(),
                   limits::kToeplitzKeyBytes);
  }
  const std::string name = std::string(kHashPrefix) + setting.calculation;
  const MutexLock lock(SettingsMutex());
  IL_ASSIGN_OR_RETURN(const auto before, ReadSetting(service, name));
  return StoreAndApply(service, name, before, EncodeHash(setting),
                       [&] { return hashes->SetHash(setting); });
}

StatusOr<std::vector<HashSetting>> StoredHashes(Service& service) {
  const MutexLock lock(SettingsMutex());
  return ReadHashes(service);
}

Status RestoreDeviceSettings(Service& service) {
  Status status = RestoreQueues(service);
  status.Update(RestoreHashes(service));
  return status;
}

Status RestoreHashes(Service& service) {
  CustomHashes* const hashes = service.data_plane().hashes;
  if (hashes == nullptr) return OkStatus();
  const MutexLock lock(SettingsMutex());
  IL_ASSIGN_OR_RETURN(const auto settings, ReadHashes(service));
  Status first;
  for (const HashSetting& setting : settings) {
    const Status status = hashes->SetHash(setting);
    // The parameters wait for a program that has their calculation.
    if (!absl::IsNotFound(status) && !absl::IsFailedPrecondition(status)) first.Update(status);
  }
  return At("a hash's stored parameters are not in force", first);
}

}  // namespace interlock

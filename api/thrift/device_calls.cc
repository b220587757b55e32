// The calls for ports, hashes, learning, queues and time.
#include "api/service/device_settings.h"
#include "api/thrift/method.h"
#include "api/thrift/pipeline_objects.h"
#include "api/thrift/values.h"
#include "model/device/switch_clock.h"

namespace interlock::thrift {
namespace {

StatusOr<SwitchInfo> GetInfo(Switch& sw) {
  sw.expect_subscriber();
  SwitchInfo info{static_cast<int64_t>(sw.options.device_id), sw.options.port,
                  sw.options.notifications};
  if (!sw.options.rest_url.empty()) info.rest_url = sw.options.rest_url;
  return info;
}

StatusOr<PortAttachments*> AttachmentsOf(const Switch& sw) {
  if (PortAttachments* attachments = sw.service.data_plane().attachments) return attachments;
  return Unimplemented("this device cannot add or remove ports");
}

// A client does not choose which file the switch writes, so the path only turns the capture on.
Status AddPort(Switch& sw, Name interface, int32_t port, Name pcap_path) {
  IL_ASSIGN_OR_RETURN(PortAttachments* const attachments, AttachmentsOf(sw));
  return attachments->Attach(port, interface, !pcap_path.empty());
}

Status RemovePort(Switch& sw, int32_t port) {
  IL_ASSIGN_OR_RETURN(PortAttachments* const attachments, AttachmentsOf(sw));
  return attachments->Detach(port);
}

StatusOr<std::vector<PortInfo>> ShowPorts(Switch& sw) {
  const PortControl* control = sw.service.data_plane().ports;
  if (control == nullptr) return Unimplemented("this device does not tell of its ports");
  std::vector<PortInfo> ports;
  for (const PortStatus& port : control->ports()) {
    if (!port.interface.empty())
      ports.push_back({static_cast<int32_t>(port.port), port.interface, port.up()});
  }
  return ports;
}

// `bad` is bmv2's name for parameters that do not suit the algorithm.
Status ChangeHash(Switch& sw, const HashSetting& setting, std::string_view algorithm,
                  std::string_view bad) {
  IL_RETURN_IF_ERROR(CheckProgram(sw.config(), "INVALID_CALCULATION_NAME"));
  const std::string& name = setting.calculation;
  const JsonValue* calculation = FindPipelineObject(sw.config().program(), "calculations", name);
  if (calculation == nullptr)
    return Refuse("INVALID_CALCULATION_NAME", fmt::format("there is no calculation {}", name));
  if (const std::string_view used = TextIn(*calculation, "algo"); used != algorithm) {
    return Refuse("WRONG_TYPE_CALCULATION",
                  fmt::format("calculation {} uses {}, not {}", name, used, algorithm));
  }
  if (sw.staged) {
    std::erase_if(sw.staged_hashes,
                  [&](const HashSetting& old) { return old.calculation == name; });
    sw.staged_hashes.push_back(setting);
    return OkStatus();
  }
  const Status status = SetHash(sw.service, setting);
  return absl::IsInvalidArgument(status) ? Refuse(bad, MessageOf(status)) : status;
}

template <typename Word>
Status SetCrc(Switch& sw, Name name, const CrcConfig<Word>& config) {
  using Unsigned = std::make_unsigned_t<Word>;
  const CrcParameters parameters{
      .bits = 8 * sizeof(Word),
      .polynomial = static_cast<Unsigned>(config.polynomial),
      .initial_remainder = static_cast<Unsigned>(config.initial_remainder),
      .final_xor = static_cast<Unsigned>(config.final_xor),
      .reflects_data = config.reflects_data,
      .reflects_remainder = config.reflects_remainder};
  return ChangeHash(sw, {name, parameters}, fmt::format("crc{}_custom", parameters.bits),
                    "INVALID_CONFIG");
}

Status SetToeplitzKey(Switch& sw, Name name, const std::string& key) {
  return ChangeHash(sw, {name, key}, "toeplitz", "INVALID_KEY");
}

Status AckSamples(Switch& sw, int32_t id, int64_t buffer, const std::vector<int32_t>& samples) {
  IL_ASSIGN_OR_RETURN(LearnList* const list, sw.learn_lists.Find(id));
  list->Ack(buffer, samples);
  return OkStatus();
}

Status AckBuffer(Switch& sw, int32_t id, int64_t buffer) {
  IL_ASSIGN_OR_RETURN(LearnList* const list, sw.learn_lists.Find(id));
  list->AckBuffer(buffer);
  return OkStatus();
}

Status SetLearnTimeout(Switch& sw, int32_t id, int32_t timeout_ms) {
  IL_ASSIGN_OR_RETURN(LearnList* const list, sw.learn_lists.Find(id));
  if (timeout_ms < 0) return Invalid("the timeout is negative; give 0 for none");
  list->SetTimeout(std::chrono::milliseconds(timeout_ms));
  return OkStatus();
}

Status SetLearnBufferSize(Switch& sw, int32_t id, int32_t samples) {
  IL_ASSIGN_OR_RETURN(LearnList* const list, sw.learn_lists.Find(id));
  if (samples < 0) return Invalid("the buffer's size is negative; give 1 or more");
  list->SetBufferSize(samples);
  return OkStatus();
}

// `kWhat` is QueueSetting's depth or rate. These calls return 0 for success.
template <auto kWhat, typename Number>
StatusOr<int32_t> SetSomeQueues(Switch& sw, QueueSetting setting, Number number) {
  if (number < 0) return Invalid("a depth or a rate cannot be negative");
  setting.*kWhat = number;
  IL_RETURN_IF_ERROR(SetQueues(sw.service, setting));
  return 0;
}

template <auto kWhat, typename Number>
StatusOr<int32_t> SetOneQueue(Switch& sw, int32_t port, int32_t priority, Number number) {
  return SetSomeQueues<kWhat>(sw, {port, priority}, number);
}

template <auto kWhat, typename Number>
StatusOr<int32_t> SetPortQueues(Switch& sw, int32_t port, Number number) {
  return SetSomeQueues<kWhat>(sw, {port}, number);
}

template <auto kWhat, typename Number>
StatusOr<int32_t> SetAllQueues(Switch& sw, Number number) {
  return SetSomeQueues<kWhat>(sw, {}, number);
}

StatusOr<int64_t> TimeElapsed(Switch&) { return MicrosecondsSinceStart(); }
StatusOr<int64_t> TimeSinceEpoch(Switch&) { return UnixMicroseconds(); }

}  // namespace

Methods DeviceMethods() {
  using enum Exception;
  return {
      Global("bm_mgmt_get_info", kNone, GetInfo),
      Global("bm_dev_mgr_add_port", kPort, AddPort),
      Global("bm_dev_mgr_remove_port", kPort, RemovePort),
      Global("bm_dev_mgr_show_ports", kPort, ShowPorts),
      InContext("bm_set_crc16_custom_parameters", kCrc, SetCrc<int16_t>),
      InContext("bm_set_crc32_custom_parameters", kCrc, SetCrc<int32_t>),
      InContext("bm_set_toeplitz_hash_key", kToeplitz, SetToeplitzKey),
      InContext("bm_learning_ack", kLearn, AckSamples),
      InContext("bm_learning_ack_buffer", kLearn, AckBuffer),
      InContext("bm_learning_set_timeout", kLearn, SetLearnTimeout),
      InContext("bm_learning_set_buffer_size", kLearn, SetLearnBufferSize),
  };
}

Methods QueueAndTimeMethods() {
  const auto method = [](std::string_view name, auto function) {
    return Global(name, Exception::kNone, function);
  };
  constexpr auto kDepth = &QueueSetting::depth;
  constexpr auto kRate = &QueueSetting::rate;
  return {
      method("set_egress_priority_queue_depth", SetOneQueue<kDepth, int32_t>),
      method("set_egress_queue_depth", SetPortQueues<kDepth, int32_t>),
      method("set_all_egress_queue_depths", SetAllQueues<kDepth, int32_t>),
      method("set_egress_priority_queue_rate", SetOneQueue<kRate, int64_t>),
      method("set_egress_queue_rate", SetPortQueues<kRate, int64_t>),
      method("set_all_egress_queue_rates", SetAllQueues<kRate, int64_t>),
      method("get_time_elapsed_us", TimeElapsed),
      method("get_time_since_epoch_us", TimeSinceEpoch),
  };
}

}  // namespace interlock::thrift

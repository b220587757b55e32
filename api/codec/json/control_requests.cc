#include "api/codec/json/control_requests.h"

#include <algorithm>

#include "api/codec/json/document.h"
#include "api/codec/json/value_reader.h"

namespace interlock::json {
namespace {

template <typename Number>
Status ReadIfPresent(const Slot& slot, std::string_view what, std::optional<Number>& number) {
  if (!slot) return OkStatus();
  IL_ASSIGN_OR_RETURN(number, ReadInteger<Number>(slot, what));
  return OkStatus();
}

}  // namespace

StatusOr<QueueSetting> ReadQueueSetting(std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body), {"port", "priority", "depth", "rate"}));
  const auto& [port, priority, depth, rate] = slots;
  if (!depth && !rate) return Invalid("the body sets nothing; give depth, rate or both");
  QueueSetting setting;
  IL_RETURN_IF_ERROR(ReadIfPresent(port, "port", setting.port));
  IL_RETURN_IF_ERROR(ReadIfPresent(priority, "priority", setting.priority));
  IL_RETURN_IF_ERROR(ReadIfPresent(depth, "depth", setting.depth));
  IL_RETURN_IF_ERROR(ReadIfPresent(rate, "rate", setting.rate));
  return setting;
}

StatusOr<HashSetting> ReadHashSetting(std::string calculation, std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body),
                               {"key", "bits", "polynomial", "initial_remainder", "final_xor",
                                "reflect_data", "reflect_remainder"}));
  const auto& [key, bits, polynomial, initial, final_xor, data, remainder] = slots;
  if (key) {
    if (std::any_of(slots.begin() + 1, slots.end(),
                    [](const Slot& slot) { return slot.has_value(); }))
      return Invalid("the body has a Toeplitz key and a CRC's parameters; give one");
    IL_ASSIGN_OR_RETURN(Bytes bytes, ReadHex(key, "key"));
    return HashSetting{std::move(calculation), std::move(bytes)};
  }
  CrcParameters crc;
  IL_ASSIGN_OR_RETURN(crc.bits, ReadInteger<uint8_t>(bits, "bits"));
  IL_ASSIGN_OR_RETURN(crc.polynomial, ReadInteger<uint32_t>(polynomial, "polynomial"));
  IL_ASSIGN_OR_RETURN(crc.initial_remainder,
                      ReadInteger<uint32_t>(initial, "initial_remainder", 0));
  IL_ASSIGN_OR_RETURN(crc.final_xor, ReadInteger<uint32_t>(final_xor, "final_xor", 0));
  IL_ASSIGN_OR_RETURN(crc.reflects_data, ReadFlag(data, "reflect_data"));
  IL_ASSIGN_OR_RETURN(crc.reflects_remainder, ReadFlag(remainder, "reflect_remainder"));
  if (crc.bits != 16 && crc.bits != 32) return Invalid("bits is {}; use 16 or 32", crc.bits);
  return HashSetting{std::move(calculation), crc};
}

StatusOr<Attachment> ReadAttachment(std::string body) {
  Document document;
  IL_ASSIGN_OR_RETURN(const auto slots,
                      ReadBody(document, std::move(body), {"interface", "capture"}));
  Attachment attachment;
  IL_ASSIGN_OR_RETURN(attachment.interface, ReadString(slots[0], "interface"));
  IL_ASSIGN_OR_RETURN(attachment.capture, ReadFlag(slots[1], "capture"));
  return attachment;
}

}  // namespace interlock::json

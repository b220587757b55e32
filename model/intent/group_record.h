// What an entry needs to know of its group, read from the record without decoding its slots.
#pragma once

#include "model/base/wire.h"
#include "model/intent/entity.h"

namespace interlock {

// The numbers of journal.Group's fields, which a record has in rising order.
inline constexpr int kGroupMembersField = 1;
inline constexpr int kGroupDeviceIdField = 6;

inline bool GroupHasMembers(BytesView record) {
  return record.starts_with(wire::BytesTag(kGroupMembersField));
}

inline GroupId DeviceIdOfGroup(GroupId id, BytesView record) {
  for (int field = 1; field < kGroupDeviceIdField; ++field) {
    if (!wire::TakeBytesField(record, field)) wire::TakeNumberField(record, wire::NumberTag(field));
  }
  const auto device_id = wire::TakeNumberField(record, wire::NumberTag(kGroupDeviceIdField));
  return device_id ? GroupId{static_cast<uint32_t>(*device_id)} : id;
}

}  // namespace interlock

// What an entry needs to know of its group, read from the record without decoding its slots.
#pragma once

#include "model/intent/entity.h"

namespace interlock {

bool GroupHasMembers(BytesView record);
GroupId DeviceIdOfGroup(GroupId id, BytesView record);

}  // namespace interlock

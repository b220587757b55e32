// Puts an entry's rows at the addresses that its sender gives, or says why they cannot stand there.
#pragma once

#include <span>
#include <vector>

#include "model/base/status.h"
#include "model/intent/edit.h"

namespace interlock {

// `requested` may be empty, which the explicit policy allows only for an entry that has its
// address. If the entry moves, its old address stays taken and is added to `leaving`.
Status PlaceAsRequested(const Entry& entry, std::span<const Bytes> device_keys,
                        std::span<const Address> requested, Edit& edit,
                        std::vector<Address>& leaving);

}  // namespace interlock

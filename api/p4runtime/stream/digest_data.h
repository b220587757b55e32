// The data plane gives a digest as a flat list of numbers; a client wants it in the P4Info's type.
#pragma once

#include "model/device/data_plane.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

StatusOr<p4::v1::P4Data> DigestData(const p4::config::v1::P4TypeInfo& types,
                                    const p4::config::v1::P4DataTypeSpec& type,
                                    const Digest& digest);

}  // namespace interlock::p4runtime

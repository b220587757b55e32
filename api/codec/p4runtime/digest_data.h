// The data plane gives a digest as a flat list of numbers; a client wants it in the P4Info's type.
#pragma once

#include "api/codec/p4runtime/catalog.h"
#include "model/device/data_plane.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

// `numbers` may be null. The values of translated types are the data plane's if the daemon
// translates them, and so are errors.
StatusOr<p4::v1::P4Data> DigestData(const Catalog& catalog, AutomaticNumbers* numbers,
                                    const p4::config::v1::P4DataTypeSpec& type,
                                    const Digest& digest);
// The reverse. The fields get the names of the type's members.
StatusOr<Digest> ReadDigest(const p4::config::v1::P4TypeInfo& types,
                            const p4::config::v1::Digest& declared, const p4::v1::P4Data& data);

}  // namespace interlock::p4wire

// A digest's DigestEntry.Config is intent, and only these functions know how a note holds it.
//
// The note's name is "p4runtime/digest/" and the digest's full name. Its text is max_timeout_ns,
// max_list_size and ack_timeout_ns in decimal, with a space between them.
#pragma once

#include "api/codec/p4runtime/catalog.h"
#include "model/base/shared_map.h"
#include "model/intent/entity.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4wire {

// The digest's note, without its text.
StatusOr<Note> DigestNote(const Catalog& catalog, uint32_t id);
StatusOr<std::string> DigestText(const p4::v1::DigestEntry& given);
// Absent if the digest is not enabled.
StatusOr<std::optional<p4::v1::DigestEntry::Config>> FindDigestConfig(const Catalog& catalog,
                                                                      const SharedMap& entities,
                                                                      uint32_t id);

}  // namespace interlock::p4wire

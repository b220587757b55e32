// Digest entries as the notes that stream/streams.h describes.
#pragma once

#include "api/codec/p4runtime/catalog.h"
#include "model/intent/state.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

// The digest's note, without its text.
StatusOr<Note> DigestNote(const p4wire::Catalog& catalog, uint32_t id);
StatusOr<std::string> DigestText(const p4::v1::DigestEntry& given);
// Absent if the digest is not enabled.
std::optional<p4::v1::DigestEntry::Config> FindDigestConfig(const State& state, const Note& named);

}  // namespace interlock::p4runtime

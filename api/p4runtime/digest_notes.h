// Digest entries as the notes that stream/streams.h describes.
#pragma once

#include "api/p4wire/catalog.h"
#include "model/intent/entity.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {

// The digest's note, without its text.
StatusOr<Note> DigestNote(const p4wire::Catalog& catalog, uint32_t id);
StatusOr<std::string> DigestText(const p4::v1::DigestEntry& given);
// False if the text is not one of DigestText().
bool ReadDigestText(const std::string& text, p4::v1::DigestEntry::Config& config);

}  // namespace interlock::p4runtime

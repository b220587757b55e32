#include "api/codec/p4runtime/digest_notes.h"

#include <sstream>

namespace interlock::p4wire {

StatusOr<Note> DigestNote(const Catalog& catalog, uint32_t id) {
  IL_ASSIGN_OR_RETURN(const auto digest, catalog.Find(Catalog::Extern::kDigest, id));
  return Note{"p4runtime/digest/" + catalog.info().digests(digest.in_info).preamble().name()};
}

StatusOr<std::string> DigestText(const p4::v1::DigestEntry& given) {
  const p4::v1::DigestEntry::Config& config = given.config();
  if (!given.has_config()) return Invalid("digest {} needs a config", given.digest_id());
  if (config.max_timeout_ns() < 0 || config.max_list_size() < 0 || config.ack_timeout_ns() < 0)
    return Invalid("digest {}: a timeout or size is negative; use 0 or more", given.digest_id());
  return fmt::format("{} {} {}", config.max_timeout_ns(), config.max_list_size(),
                     config.ack_timeout_ns());
}

StatusOr<std::optional<p4::v1::DigestEntry::Config>> FindDigestConfig(const Catalog& catalog,
                                                                      const SharedMap& entities,
                                                                      uint32_t id) {
  IL_ASSIGN_OR_RETURN(const Note named, DigestNote(catalog, id));
  const std::optional<BytesView> record = entities.Find(IdOf(named));
  if (!record) return std::nullopt;
  int64_t max_timeout_ns = 0;
  int32_t max_list_size = 0;
  int64_t ack_timeout_ns = 0;
  std::istringstream text(std::get<Note>(Decode(IdOf(named), *record)).text);
  if (!(text >> max_timeout_ns >> max_list_size >> ack_timeout_ns)) return std::nullopt;
  p4::v1::DigestEntry::Config config;
  config.set_max_timeout_ns(max_timeout_ns);
  config.set_max_list_size(max_list_size);
  config.set_ack_timeout_ns(ack_timeout_ns);
  return config;
}

}  // namespace interlock::p4wire

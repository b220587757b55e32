#include "api/codec/p4runtime/catalog.h"

#include "model/loader/p4info_document.h"
#include "model/program/names.h"

namespace interlock::p4wire {
namespace {

template <typename Map>
StatusOr<typename Map::mapped_type> FindId(const Map& known, const typename Map::key_type& key,
                                           std::string_view kind, uint32_t id) {
  if (const auto found = known.find(key); id != 0 && found != known.end()) return found->second;
  return Invalid("the P4Info has no {} with the id {}; take the ids from it", kind, id);
}

}  // namespace

StatusOr<std::shared_ptr<const Catalog>> Catalog::Of(std::shared_ptr<const Program> program) {
  if (!program || program->files.p4info.empty()) {
    return FailedPrecondition(
        "No forwarding pipeline config set for this device{}; set one, or start the daemon with "
        "--p4info",
        program ? ": its program has no P4Info" : "");
  }
  const auto document = std::make_shared<P4InfoDocument>("p4info");
  IL_RETURN_IF_ERROR(document->Parse(program->files.p4info));
  std::shared_ptr<Catalog> catalog(new Catalog);
  catalog->info_ = {document, &document->info()};
  for (size_t i = 0; i < program->tables.size(); ++i)
    catalog->tables_[{program->tables[i].role, program->tables[i].id}] = static_cast<TableIndex>(i);
  for (size_t i = 0; i < program->actions.size(); ++i)
    catalog->actions_[program->actions[i].id] = static_cast<ActionIndex>(i);
  for (size_t i = 0; i < program->profiles.size(); ++i)
    catalog->profiles_[program->profiles[i].id] = static_cast<ProfileIndex>(i);
  catalog->program_ = std::move(program);
  return catalog;
}

StatusOr<TableIndex> Catalog::FindTable(uint32_t id, TableRole role) const {
  return FindId(tables_, {role, id}, NameOf(role), id);
}

StatusOr<ActionIndex> Catalog::FindAction(uint32_t id) const {
  return FindId(actions_, id, "action", id);
}

StatusOr<ProfileIndex> Catalog::FindProfile(uint32_t id) const {
  return FindId(profiles_, id, "action profile", id);
}

}  // namespace interlock::p4wire

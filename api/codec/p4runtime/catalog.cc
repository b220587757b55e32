#include "api/codec/p4runtime/catalog.h"

#include <algorithm>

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
  for (size_t i = 0; i < program->actions.size(); ++i) {
    const Action& action = program->actions[i];
    catalog->actions_[action.id] = static_cast<ActionIndex>(i);
    if (action.id != 0 && action.name == "NoAction") catalog->no_action_id_ = action.id;
    size_t bytes = 0;
    for (const Field& param : action.params) bytes += param.bytes();
    catalog->widest_call_ = std::max(catalog->widest_call_, bytes);
  }
  for (size_t i = 0; i < program->profiles.size(); ++i)
    catalog->profiles_[program->profiles[i].id] = static_cast<ProfileIndex>(i);
  catalog->program_ = std::move(program);
  catalog->ListExterns();
  return catalog;
}

void Catalog::ListExterns() {
  const auto list = [&](Extern kind, const auto& described) {
    for (int i = 0; i < described.size(); ++i)
      externs_.try_emplace({kind, described[i].preamble().id()}, Listed{i});
  };
  list(Extern::kCounter, info_->counters());
  list(Extern::kRegister, info_->registers());
  list(Extern::kDigest, info_->digests());
  const auto place = [&](Extern kind, const auto& arrays) {
    for (size_t i = 0; i < arrays.size(); ++i) {
      if (const auto found = externs_.find({kind, arrays[i].id}); found != externs_.end())
        found->second.in_program = i;
    }
  };
  place(Extern::kCounter, program_->counters);
  place(Extern::kRegister, program_->registers);
}

StatusOr<Catalog::Listed> Catalog::Find(Extern kind, uint32_t id) const {
  constexpr std::string_view kWords[] = {"counter", "register", "digest"};
  return FindId(externs_, {kind, id}, kWords[Raw(kind)], id);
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

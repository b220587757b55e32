#include "daemon/backend/linux/dump.h"

#include "api/codec/p4runtime/entities.h"
#include "model/loader/loader.h"
#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::kernel {
namespace {

std::optional<Entity> EntityOf(const Rows& rows, DeviceTableIndex table, BytesView key,
                               const Call& call) {
  if (table == rows.groups() && !call.params.empty()) {
    Group group{ProfileIndex{0}, GroupId{static_cast<uint32_t>(ReadNumber(key))}};
    for (const Path& path : PathsOf(call))
      group.members.push_back({MemberId{path.member}, {.weight = path.weight}});
    return group;
  }
  if (call.action == kNoAction) return std::nullopt;
  if (table == rows.members())
    return Member{ProfileIndex{0}, MemberId{static_cast<uint32_t>(ReadNumber(key))}, call};
  const auto id = static_cast<uint32_t>(ReadNumber(call.params));
  const bool group = call.action == rows.program().lowered.set_group_id;
  return Entry{TableIndex{rows.program()[table].owner}, Bytes(key),
               group ? Target(GroupId{id}) : Target(MemberId{id})};
}

}  // namespace

StatusOr<std::string> DumpRows(Objects& objects) {
  ProgramFiles files{.p4info = std::string(P4Info())};
  IL_ASSIGN_OR_RETURN(const auto unfitted, LoadProgram(files));
  IL_ASSIGN_OR_RETURN(files.device, TraitsFor(*unfitted));
  IL_ASSIGN_OR_RETURN(const auto program, LoadProgram(std::move(files)));
  IL_ASSIGN_OR_RETURN(const auto catalog, p4wire::Catalog::Of(program));
  Rows rows(program);
  IL_ASSIGN_OR_RETURN(Interfaces interfaces, objects.ReadInterfaces());
  rows.SetInterfaces(std::move(interfaces));
  std::string text;
  for (const DeviceTableIndex table : rows.Tables()) {
    IL_ASSIGN_OR_RETURN(const SharedMap found, objects.Read(rows, table));
    for (auto row = found.Seek(); row.valid(); row.Next()) {
      const auto entity = EntityOf(rows, table, row.key(), DecodeRow(row.value()).call);
      if (!entity) {
        text += fmt::format("# No row can describe {}.\n", objects.Spell(rows, table, row.key()));
        continue;
      }
      p4::v1::Update update;
      update.set_type(row.key().empty() ? p4::v1::Update::MODIFY : p4::v1::Update::INSERT);
      p4wire::WriteEntity(*catalog, *entity, *update.mutable_entity());
      text += fmt::format("updates {{ {} }}\n", update.ShortDebugString());
    }
  }
  return text;
}

}  // namespace interlock::kernel

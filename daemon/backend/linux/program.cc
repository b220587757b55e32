#include "daemon/backend/linux/program.h"

#include <algorithm>
#include <string>

#include <absl/strings/str_replace.h>

#include "daemon/backend/linux/kernel_backend.h"
#include "model/loader/loader.h"

namespace interlock::kernel {
namespace {

// Stores hold this text, so it must not change. P4Info() adds to it.
constexpr std::string_view kFirstP4Info = R"p4info(pkg_info { name: "linux" arch: "linux" }
tables {
  preamble { id: 0x02000001 name: "ipv4_routes" alias: "ipv4_routes" }
  match_fields {
    id: 1 name: "dst" annotations: "@format(IPV4_ADDRESS)" bitwidth: 32 match_type: LPM
  }
  action_refs { id: 0x01000001 }
  action_refs { id: 0x01000002 }
  action_refs { id: 0x01000003 }
  implementation_id: 0x11000001
  size: 4000000
}
tables {
  preamble { id: 0x02000002 name: "ipv6_routes" alias: "ipv6_routes" }
  match_fields {
    id: 1 name: "dst" annotations: "@format(IPV6_ADDRESS)" bitwidth: 128 match_type: LPM
  }
  action_refs { id: 0x01000001 }
  action_refs { id: 0x01000002 }
  action_refs { id: 0x01000003 }
  implementation_id: 0x11000001
  size: 4000000
}
actions {
  preamble { id: 0x01000001 name: "via_ipv4" alias: "via_ipv4" }
  params { id: 1 name: "gateway" annotations: "@format(IPV4_ADDRESS)" bitwidth: 32 }
  params { id: 2 name: "interface" type_name { name: "interface_name" } }
}
actions {
  preamble { id: 0x01000002 name: "via_ipv6" alias: "via_ipv6" }
  params { id: 1 name: "gateway" annotations: "@format(IPV6_ADDRESS)" bitwidth: 128 }
  params { id: 2 name: "interface" type_name { name: "interface_name" } }
}
actions { preamble { id: 0x01000003 name: "drop" alias: "drop" } }
action_profiles {
  preamble { id: 0x11000001 name: "nexthops" alias: "nexthops" }
  table_ids: 0x02000001
  table_ids: 0x02000002
  with_selector: true
  size: 500000
  max_group_size: 128
  sum_of_members { max_member_weight: 256 }
}
type_info {
  new_types {
    key: "interface_name"
    value { translated_type { uri: "linux/interface_name" sdn_string {} } }
  }
}
)p4info";

constexpr std::string_view kLastFirstRef = "  action_refs { id: 0x01000003 }\n";
constexpr std::string_view kLaterRefs = R"p4info(  action_refs { id: 0x01000004 }
  action_refs { id: 0x01000005 }
)p4info";
constexpr std::string_view kProfileStart = "action_profiles {";
constexpr std::string_view kLaterActions = R"p4info(actions {
  preamble { id: 0x01000004 name: "via_interface" alias: "via_interface" }
  params { id: 1 name: "interface" type_name { name: "interface_name" } }
}
actions { preamble { id: 0x01000005 name: "unreachable" alias: "unreachable" } }
)p4info";

bool SameField(const Field& one, const Field& other) {
  return one.name == other.name && one.is_string == other.is_string && one.bits == other.bits;
}

bool SameShape(const Table& one, const Table& other) {
  const auto same_key = [](const KeyField& a, const KeyField& b) {
    return SameField(a, b) && a.kind == b.kind;
  };
  return std::ranges::equal(one.key, other.key, same_key) && one.profile == other.profile &&
         one.initial_default == other.initial_default &&
         one.direct_counter == other.direct_counter && one.direct_meter == other.direct_meter &&
         one.idles == other.idles;
}

bool SameShape(const Action& one, const Action& other) {
  return std::ranges::equal(one.params, other.params, SameField);
}

bool SameShape(const Profile& one, const Profile& other) { return one.selector == other.selector; }

template <typename Part>
Status CompareParts(const char* kind, const std::vector<Part>& given,
                    const std::vector<Part>& own) {
  for (size_t i = 0; i < std::max(given.size(), own.size()); ++i) {
    if (i < given.size() && i < own.size() && given[i].alias == own[i].alias &&
        SameShape(given[i], own[i]))
      continue;
    return Unimplemented(
        "{} {} does not match the linux backend's own program; give no P4Info, or one that differs "
        "from it only in ids and sizes",
        kind, (i < given.size() ? given : own)[i].name);
  }
  return OkStatus();
}

Status CheckSelector(const Profile& profile) {
  const char* cure = profile.slots == SlotKind::kPowerOfTwo
                         ? R"(no power-of-two slots; use "exact" or "resilient")"
                     : profile.slots == SlotKind::kResilient && profile.buckets > UINT16_MAX
                         ? "at most 65535 buckets; ask for fewer"
                     : profile.empty_group.action != kNoAction
                         ? "no empty_group action; remove it from the target file"
                         : nullptr;
  return cure == nullptr ? OkStatus()
                         : Unimplemented("profile {}: Linux has {}", profile.name, cure);
}

}  // namespace

std::string_view P4Info() {
  static const std::string kText = absl::StrReplaceAll(
      std::string(kFirstP4Info),
      {{std::string(kLastFirstRef), std::string(kLastFirstRef).append(kLaterRefs)},
       {std::string(kProfileStart), std::string(kLaterActions).append(kProfileStart)}});
  return kText;
}

std::string_view FirstP4Info() { return kFirstP4Info; }

bool HasLaterActions(const Program& program) {
  return std::ranges::any_of(program.actions, [](const Action& action) {
    return action.alias == "via_interface" || action.alias == "unreachable";
  });
}

StatusOr<DeviceTraits> TraitsFor(const Program& program) {
  const std::string_view p4info = HasLaterActions(program) ? P4Info() : FirstP4Info();
  IL_ASSIGN_OR_RETURN(const auto own, LoadProgram({.p4info = std::string(p4info)}));
  IL_RETURN_IF_ERROR(CompareParts("table", program.tables, own->tables));
  IL_RETURN_IF_ERROR(CompareParts("action", program.actions, own->actions));
  IL_RETURN_IF_ERROR(CompareParts("profile", program.profiles, own->profiles));
  if (!program.files.pipeline.empty())
    return Unimplemented("the linux backend runs no pipeline; leave it out");
  IL_RETURN_IF_ERROR(CheckSelector(program.profiles[0]));
  constexpr uint32_t kLastId = KernelOptions::kIdsOfAKind - 1;
  return DeviceTraits{{{.profile = program.profiles[0].name,
                        .layout = Raw(Layout::kNative),
                        .last_member_id = kLastId,
                        .last_group_id = kLastId,
                        .members = kLastId,
                        .groups = kLastId}}};
}

}  // namespace interlock::kernel

#include "tests/integration/p4runtime/backend/switch.h"

#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include "tests/integration/p4runtime/backend/fronts.h"
#include "tests/lib/harness/real_switch.h"

namespace interlock::test {
namespace {

constexpr char kMoreP4Info[] = R"(
  actions { preamble { id: 0x01000001 name: "set_number" }
            params { id: 1 name: "number" bitwidth: 32 } }
  actions { preamble { id: 0x01000002 name: "pass" } }
  actions { preamble { id: 0x01000003 name: "drop" } }
  tables { preamble { id: 0x02000001 name: "t1" } size: 3 action_refs { id: 0x01000001 }
           match_fields { id: 1 name: "number" bitwidth: 8 match_type: EXACT } }
  tables { preamble { id: 0x02000002 name: "t2" } size: 3 action_refs { id: 0x01000001 }
           match_fields { id: 1 name: "number" bitwidth: 8 match_type: EXACT } }
  tables { preamble { id: 0x02000003 name: "given" } size: 3 action_refs { id: 0x01000001 }
           match_fields { id: 1 name: "number" bitwidth: 8 match_type: EXACT }
           has_initial_entries: true }
  tables { preamble { id: 0x02000004 name: "acl" } size: 256 direct_resource_ids: 0x15000001
           match_fields { id: 1 name: "port" bitwidth: 9 match_type: TERNARY }
           match_fields { id: 2 name: "narrow" bitwidth: 9 match_type: RANGE }
           match_fields { id: 3 name: "wide" bitwidth: 16 match_type: RANGE }
           action_refs { id: 0x01000002 } action_refs { id: 0x01000003 }
           initial_default_action { action_id: 0x01000002 } }
  tables { preamble { id: 0x02000005 name: "prefixes" } size: 3 action_refs { id: 0x01000001 }
           match_fields { id: 1 name: "port" bitwidth: 9 match_type: LPM } }
  direct_meters { preamble { id: 0x15000001 name: "acl_meter" } spec { unit: PACKETS }
                  direct_table_id: 0x02000004 }
  meters { preamble { id: 0x14000001 name: "policer" } spec { unit: PACKETS } size: 4 }
  value_sets { preamble { id: 0x03000001 name: "ports" } size: 4
               match { id: 1 bitwidth: 16 match_type: EXACT } }
)";

// What the pipeline gains, by the pointer of the array that it goes to.
constexpr char kMorePipeline[] = R"({
  '/header_types': [{'name': 'extra_t', 'id': 90, 'fields': [['number', 8, false], ['colour', 8, false]]}],
  '/headers': [{'name': 'extra', 'id': 90, 'header_type': 'extra_t', 'metadata': true}],
  '/parse_vsets': [{'name': 'ports', 'id': 0, 'compressed_bitwidth': 16, 'max_size': 4}],
  '/actions': [
    {'name': 'set_number', 'id': 91, 'runtime_data': [{'name': 'number', 'bitwidth': 32}],
     'primitives': []},
    {'name': 'pass', 'id': 92, 'runtime_data': [], 'primitives': []},
    {'name': 'drop', 'id': 93, 'runtime_data': [], 'primitives': []}],
  '/meter_arrays': [
    {'name': 'policer', 'id': 0, 'is_direct': false, 'size': 4, 'rate_count': 2, 'type': 'packets'},
    {'name': 'acl_meter', 'id': 1, 'is_direct': true, 'size': 256, 'rate_count': 2,
     'type': 'packets', 'binding': 'acl', 'result_target': ['extra', 'colour']}],
  '/pipelines/0/tables': [
    {'name': 't1', 'id': 91}, {'name': 't2', 'id': 92},
    {'name': 'given', 'id': 93, 'entries': [
      {'match_key': [{'match_type': 'exact', 'key': '0x01'}], 'priority': 1,
       'action_entry': {'action_id': 91, 'action_data': ['0x2']}}]},
    {'name': 'prefixes', 'id': 95, 'match_type': 'lpm',
     'key': [{'match_type': 'lpm', 'name': 'port', 'target': ['standard_metadata', 'ingress_port']}]},
    {'name': 'acl', 'id': 94, 'match_type': 'range', 'max_size': 256, 'direct_meters': 'acl_meter',
     'key': [
       {'match_type': 'ternary', 'name': 'port', 'target': ['standard_metadata', 'ingress_port']},
       {'match_type': 'range', 'name': 'narrow', 'target': ['standard_metadata', 'egress_spec']},
       {'match_type': 'range', 'name': 'wide', 'target': ['probe', 'port']}],
     'action_ids': [92, 93], 'actions': ['pass', 'drop'], 'next_tables': {'pass': null, 'drop': null},
     'default_entry': {'action_id': 92, 'action_const': false, 'action_data': [],
                       'action_entry_const': false}}]})";

// What those tables have unless they say otherwise.
constexpr char kPlainTable[] = R"({
  'type': 'simple', 'match_type': 'exact', 'max_size': 3, 'with_counters': false,
  'support_timeout': false, 'direct_meters': null, 'base_default_next': null,
  'key': [{'match_type': 'exact', 'name': 'number', 'target': ['extra', 'number']}],
  'action_ids': [91], 'actions': ['set_number'], 'next_tables': {'set_number': null}})";

}  // namespace

std::ostream& operator<<(std::ostream& out, SwitchKind kind) {
  return out << (kind == SwitchKind::kReal ? "real" : "imitation");
}

std::vector<SwitchKind> SwitchKinds() {
  if (RealSwitch()) return {SwitchKind::kImitation, SwitchKind::kReal};
  return {SwitchKind::kImitation};
}

Switch::Switch(SwitchKind kind, Arguments flags) : kind_(kind), flags_(std::move(flags)) {
  Reboot();
}

void Switch::Reboot() {
  if (kind_ == SwitchKind::kImitation) {
    port_ = imitation_.emplace(port_).port();
    return;
  }
  if (port_ == 0) port_ = UnusedPort();
  process_.emplace(RealSwitch().value(), RealSwitchFlags(port_, flags_));
  if (!Eventually([&] { return BackendAt(port_)->capabilities().dump->ExistingRows().ok(); }))
    throw std::runtime_error("simple_switch_grpc did not start: " + process_->Errors());
}

std::vector<std::string> Switch::Rows() const {
  return absl::StrSplit(Must(BackendAt(port_)->capabilities().dump->ExistingRows()), '\n',
                        absl::SkipEmpty());
}

ProgramFiles SwitchFiles(int max_group_size) {
  Json pipeline = Json::parse(ReadFile(ExamplePath("selector/pipeline.json")));
  const Json more = Quoted(kMorePipeline);
  for (const auto& [pointer, items] : more.items()) {
    for (const Json& item : items) {
      Json whole = pointer.ends_with("tables") ? Quoted(kPlainTable) : Json::object();
      whole.update(item);
      pipeline[Json::json_pointer(pointer)].push_back(whole);
    }
  }
  const std::string selector = absl::StrReplaceAll(
      ReadFile(ExamplePath("selector/p4info.txtpb")),
      {{"with_selector: true",
        fmt::format("with_selector: true max_group_size: {}", max_group_size)}});
  return {.p4info = kMoreP4Info + selector, .pipeline = pipeline.dump()};
}

std::string SwitchProgram(int max_group_size, const std::string& target) {
  const ProgramFiles files = SwitchFiles(max_group_size);
  return Json{{"p4info", files.p4info}, {"pipeline", files.pipeline}, {"target", target}}.dump();
}

}  // namespace interlock::test

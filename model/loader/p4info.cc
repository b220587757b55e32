#include "model/loader/p4info.h"

#include <algorithm>
#include <map>

#include "model/base/limits.h"
#include "model/loader/annotations.h"
#include "model/loader/data_types.h"
#include "model/loader/p4info_document.h"
#include "model/loader/restrictions.h"
#include "model/loader/rules.h"
#include "model/program/builtins.h"
#include "model/program/packing.h"

namespace interlock {
namespace {

// The ids and names of one kind of thing, each of which must be unique. Ids of old files have no
// prefix, so things of different kinds may share one.
class IdRegistry {
 public:
  explicit IdRegistry(std::string kind) : kind_(std::move(kind)) {}

  Status Add(uint32_t id, const std::string& name) {
    if (name.empty()) return Invalid("this {} has no name; give it one", kind_);
    if (!IsIntactUtf8(name)) return Invalid("this {}'s name is not UTF-8; save the file so", kind_);
    if (id == 0) return Invalid("{} {} has no id; give it one above 0", kind_, name);
    if (!names_.insert(name).second) {
      return Invalid("a second {} has the name {}; rename one", kind_, name);
    }
    if (!positions_.emplace(id, positions_.size()).second) {
      return Invalid("{} {} has the id {}, as an earlier one does; change one", kind_, name, id);
    }
    return OkStatus();
  }

  template <typename Index>
  StatusOr<Index> Find(uint32_t id, const Named& user) const {
    const auto found = positions_.find(id);
    if (found != positions_.end()) return static_cast<Index>(found->second);
    return Invalid(
        "{} names the {} id {}, which the file does not define; add it, or correct the id",
        user.name, kind_, id);
  }

 private:
  std::string kind_;
  std::set<std::string> names_;
  std::map<uint32_t, size_t> positions_;
};

StatusOr<MatchKind> KindOf(const p4info::MatchField& field) {
  switch (field.match_type()) {
    case p4info::MatchField::VALID:
    case p4info::MatchField::EXACT:
      return MatchKind::kExact;
    case p4info::MatchField::LPM:
      return MatchKind::kLpm;
    case p4info::MatchField::TERNARY:
      return MatchKind::kTernary;
    case p4info::MatchField::RANGE:
      return MatchKind::kRange;
    case p4info::MatchField::OPTIONAL:
      return MatchKind::kOptional;
    default:
      break;
  }
  constexpr std::string_view kCure = "use EXACT, LPM, TERNARY, RANGE or OPTIONAL";
  if (!field.has_other_match_type()) {
    return Invalid("field {} has no known match_type; {}", field.name(), kCure);
  }
  return Unimplemented("field {} has the match kind \"{}\", which is not supported; {}",
                       field.name(), field.other_match_type(), kCure);
}

StatusOr<ActionScope> ScopeOf(const p4info::ActionRef& ref) {
  const auto marked = [&](const char* name) {
    return !FindAnnotations(ref.annotations(), name).empty();
  };
  switch (ref.scope()) {
    case p4info::ActionRef::TABLE_AND_DEFAULT:
      if (marked("@defaultonly")) return ActionScope::kDefaultOnly;
      return marked("@tableonly") ? ActionScope::kTableOnly : ActionScope::kAny;
    case p4info::ActionRef::TABLE_ONLY:
      return ActionScope::kTableOnly;
    case p4info::ActionRef::DEFAULT_ONLY:
      return ActionScope::kDefaultOnly;
    default:
      return Unimplemented(
          "the action scope {} is not supported; use TABLE_AND_DEFAULT, TABLE_ONLY or DEFAULT_ONLY",
          ref.scope() == p4info::ActionRef::GROUP_ACTION ? "GROUP_ACTION"
                                                         : std::to_string(ref.scope()));
  }
}

Format FormatOf(const Field& field, const std::vector<std::string>& formats) {
  if (formats.empty() || field.is_string) return GuessFormat(field);
  if (formats[0] == "(IPV4_ADDRESS)" && field.bits <= 32) return Format::kIpv4;
  if (formats[0] == "(IPV6_ADDRESS)" && field.bits <= 128) return Format::kIpv6;
  if (formats[0] == "(MAC_ADDRESS)" && field.bits <= 48) return Format::kMac;
  return Format::kNumber;
}

StatusOr<int64_t> SizeOf(const Named& owner, int64_t size) {
  if (size < 0) return Invalid("{} has the size {}; use 1 or more", owner.name, size);
  return size == 0 ? kDefaultTableSize : size;
}

MeterType MeterTypeOf(const p4info::MeterSpec& spec) {
  if (spec.type() == p4info::MeterSpec::TWO_RATE_THREE_COLOR) return MeterType::kTwoRate;
  return spec.type() == p4info::MeterSpec::SINGLE_RATE_THREE_COLOR
             ? MeterType::kSingleRateThreeColour
             : MeterType::kSingleRateTwoColour;
}

bool Lists(const Table& table, ActionIndex action) {
  return std::ranges::count(table.actions, action, &TableAction::action) > 0;
}

class P4InfoReader {
 public:
  P4InfoReader(P4InfoDocument& document, Program& program)
      : document_(document), info_(document.info()), program_(program) {}

  StatusOr<JoinHints> Read() && {
    IL_RETURN_IF_ERROR(document_.At(info_, CheckObjectCount("tables", info_.tables_size())));
    IL_RETURN_IF_ERROR(document_.At(info_, CheckObjectCount("actions", info_.actions_size())));
    IL_RETURN_IF_ERROR(
        document_.At(info_, CheckObjectCount("profiles", info_.action_profiles_size())));
    hints_.types = ReadTranslatedTypes(document_, program_);
    for (const auto& header : info_.controller_packet_metadata()) ReadControllerHeader(header);
    for (const auto& action : info_.actions()) IL_RETURN_IF_ERROR(AddAction(action));
    for (const auto& profile : info_.action_profiles()) IL_RETURN_IF_ERROR(AddProfile(profile));
    for (const auto& table : info_.tables()) IL_RETURN_IF_ERROR(AddTable(table));
    IL_RETURN_IF_ERROR(AttachProfiles());
    for (int i = 0; i < info_.tables_size(); ++i) {
      IL_RETURN_IF_ERROR(
          document_.At(info_.tables(i), ReadDefault(info_.tables(i), program_.tables[i])));
    }
    IL_RETURN_IF_ERROR(ReadResources());
    return std::move(hints_);
  }

 private:
  template <typename Value>
  StatusOr<Value> Locate(const P4InfoDocument::Message& part, StatusOr<Value> result) const {
    if (result.ok()) return result;
    return document_.At(part, result.status());
  }

  template <typename Part>
  Status ReadName(const Part& part, IdRegistry& registry, Named& named) const {
    const p4info::Preamble& preamble = part.preamble();
    const bool aliased = !preamble.alias().empty() && IsIntactUtf8(preamble.alias());
    named = {preamble.name(), aliased ? preamble.alias() : preamble.name(), preamble.id()};
    return document_.At(part, registry.Add(named.id, named.name));
  }

  TypePtr TypeNamed(const p4info::P4NamedType& name) const {
    const auto draft = hints_.types.types.find(name.name());
    if (draft == hints_.types.types.end() || program_.files.untranslated) return nullptr;
    return draft->second.type;
  }

  void ReadControllerHeader(const p4info::ControllerPacketMetadata& part) {
    const std::string& name = part.preamble().name();
    if (name != "packet_in" && name != "packet_out") return;
    ControllerHeader& header =
        name == "packet_in" ? hints_.types.packet_in : hints_.types.packet_out;
    header.parts.clear();
    for (const auto& item : part.metadata()) {
      const TypePtr type = TypeNamed(item.type_name());
      Field field = type ? type->field : Field{.bits = std::max(item.bitwidth(), 0)};
      field.name = item.name();
      field.id = item.id();
      field.type = type;
      header.parts.push_back({field, type ? 0 : field.bits});
    }
  }

  // `field` comes with the width that it has if the file gives none.
  template <typename Part>
  Status ReadField(const Part& part, const Named& owner, IdRegistry& registry, Field& field) {
    IL_RETURN_IF_ERROR(document_.At(part, registry.Add(part.id(), part.name())));
    field.name = part.name();
    field.id = part.id();
    if (part.bitwidth() != 0) field.bits = part.bitwidth();
    const auto& types = info_.type_info().new_types();
    const auto type = types.find(part.type_name().name());
    if (type != types.end() && type->second.has_translated_type()) {
      const p4info::P4NewTypeTranslation& translation = type->second.translated_type();
      hints_.translated.emplace(owner.name, field.name);
      field.type = TypeNamed(part.type_name());
      field.is_string = translation.has_sdn_string();
      if (field.is_string || translation.has_sdn_bitwidth())
        field.bits = translation.sdn_bitwidth();
    }
    if (!field.is_string && field.bits <= 0) {
      return document_.At(part,
                          Invalid("{} of {} has no bitwidth; give it one, or a type_name that "
                                  "type_info translates",
                                  field.name, owner.name));
    }
    if (field.bits > limits::kFieldBits) {
      return document_.At(
          part, PastLimit(Exhausted("{} of {} has {} bits; use at most {}", field.name, owner.name,
                                    field.bits, limits::kFieldBits)));
    }
    field.format = FormatOf(field, FindAnnotations(part.annotations(), "@format"));
    return OkStatus();
  }

  Status AddAction(const p4info::Action& part) {
    Action& action = program_.actions.emplace_back();
    IL_RETURN_IF_ERROR(ReadName(part, actions_, action));
    IdRegistry params("parameter");
    for (const auto& param : part.params()) {
      IL_RETURN_IF_ERROR(ReadField(param, action, params, action.params.emplace_back()));
    }
    return OkStatus();
  }

  Status AddProfile(const p4info::ActionProfile& part) {
    Profile& profile = program_.profiles.emplace_back();
    IL_RETURN_IF_ERROR(ReadName(part, profiles_, profile));
    IL_ASSIGN_OR_RETURN(profile.size, Locate(part, SizeOf(profile, part.size())));
    profile.selector = part.with_selector();
    profile.max_group_size = part.max_group_size();
    profile.size_counts_members = part.has_sum_of_members();
    profile.max_member_weight = part.sum_of_members().max_member_weight();
    profile.weights_disallowed = part.weights_disallowed();
    if (profile.max_group_size >= 0 && profile.max_member_weight >= 0) return OkStatus();
    return document_.At(part, Invalid("profile {} has a negative max_group_size or "
                                      "max_member_weight; use 0 for no limit",
                                      profile.name));
  }

  Status AddTable(const p4info::Table& part) {
    Table& table = program_.tables.emplace_back();
    IL_RETURN_IF_ERROR(ReadName(part, tables_, table));
    IL_ASSIGN_OR_RETURN(table.size, Locate(part, SizeOf(table, part.size())));
    IdRegistry fields("key field");
    for (const auto& match : part.match_fields()) {
      KeyField& field = table.key.emplace_back();
      if (match.match_type() == p4info::MatchField::VALID) field.bits = 1;
      IL_RETURN_IF_ERROR(ReadField(match, table, fields, field));
      IL_ASSIGN_OR_RETURN(field.kind, Locate(match, KindOf(match)));
    }
    IL_ASSIGN_OR_RETURN(const auto warning, Locate(part, FinishKey(table)));
    if (warning) document_.Warn(part, *warning);
    for (const auto& ref : part.action_refs()) {
      IL_ASSIGN_OR_RETURN(const auto action,
                          Locate(ref, actions_.Find<ActionIndex>(ref.id(), table)));
      IL_ASSIGN_OR_RETURN(const ActionScope scope, Locate(ref, ScopeOf(ref)));
      if (!Lists(table, action)) table.actions.push_back({action, scope});
    }
    if (const uint32_t id = part.implementation_id(); id != 0) {
      IL_ASSIGN_OR_RETURN(table.profile, Locate(part, profiles_.Find<ProfileIndex>(id, table)));
    }
    table.const_entries = part.is_const_table();
    table.idles = part.idle_timeout_behavior() == p4info::Table::NOTIFY_CONTROL;
    if (part.has_initial_entries() && !part.is_const_table()) hints_.writable.insert(table.name);
    return OkStatus();
  }

  // A file may state the tie on the table's side, on the profile's or on both.
  Status AttachProfiles() {
    for (int i = 0; i < info_.action_profiles_size(); ++i) {
      const p4info::ActionProfile& part = info_.action_profiles(i);
      const auto profile = static_cast<ProfileIndex>(i);
      for (const uint32_t id : part.table_ids()) {
        IL_ASSIGN_OR_RETURN(const size_t t,
                            Locate(part, tables_.Find<size_t>(id, program_[profile])));
        Table& table = program_.tables[t];
        if (table.profile.value_or(profile) != profile) {
          return document_.At(
              part, Invalid("table {} belongs to both {} and {}; keep one profile", table.name,
                            program_[*table.profile].name, program_[profile].name));
        }
        table.profile = profile;
      }
    }
    for (size_t t = 0; t < program_.tables.size(); ++t) {
      if (const auto profile = program_.tables[t].profile) {
        program_.profiles[Raw(*profile)].tables.push_back(static_cast<TableIndex>(t));
      }
    }
    return OkStatus();
  }

  Status ReadDefault(const p4info::Table& part, Table& table) {
    const p4info::TableActionCall& initial = part.initial_default_action();
    const uint32_t fixed = part.const_default_action_id();
    const uint32_t id = fixed != 0 ? fixed : initial.action_id();
    table.const_default = fixed != 0;
    table.initial_default = DoNothing(program_, table);
    if (id == 0) return OkStatus();
    IL_ASSIGN_OR_RETURN(const auto index, actions_.Find<ActionIndex>(id, table));
    const Action& action = program_[index];
    if (!Lists(table, index)) {
      return Invalid("the default of table {} is {}, which it does not list; add it to action_refs",
                     table.name, action.name);
    }
    if (initial.action_id() != 0 && initial.action_id() != id) {
      return Invalid("table {} has one const default and another initial one; keep one",
                     table.name);
    }
    if (table.profile) return OkStatus();
    table.initial_default = {index};
    for (const Field& param : action.params) {
      const auto& given = initial.arguments();
      const auto argument = std::ranges::find_if(
          given, [&](const auto& candidate) { return candidate.param_id() == param.id; });
      if (argument == given.end() && program_.files.pipeline.empty()) {
        document_.Warn(part, fmt::format("the default of table {} lacks arguments, which are taken "
                                         "as zero; give the pipeline too",
                                         table.name));
      }
      const StatusOr<Bytes> value =
          FitValue(param, argument == given.end() ? "" : argument->value());
      IL_RETURN_IF_ERROR(
          At(fmt::format("{} in the default of table {}", param.name, table.name), value.status()));
      AppendValue(table.initial_default.params, param, *value);
    }
    return OkStatus();
  }

  template <typename Parts>
  Status ReadNames(const Parts& parts, const char* kind, std::vector<Resource>& resources) const {
    IdRegistry registry(kind);
    for (const auto& part : parts)
      IL_RETURN_IF_ERROR(ReadName(part, registry, resources.emplace_back()));
    return OkStatus();
  }

  // As with a profile, a file may state the tie on either side.
  template <typename Parts>
  std::set<std::string> TablesWith(const Parts& direct) const {
    std::set<uint32_t> ids;
    std::set<uint32_t> owners;
    for (const auto& part : direct) {
      ids.insert(part.preamble().id());
      owners.insert(part.direct_table_id());
    }
    std::set<std::string> names;
    for (const p4info::Table& table : info_.tables()) {
      const auto& listed = table.direct_resource_ids();
      if (owners.contains(table.preamble().id()) ||
          std::ranges::any_of(listed, [&](uint32_t id) { return ids.contains(id); })) {
        names.insert(table.preamble().name());
      }
    }
    return names;
  }

  Status ReadValueSet(const p4info::ValueSet& part, Resource& set) const {
    IL_ASSIGN_OR_RETURN(set.size, SizeOf(set, part.size()));
    int64_t bits = 0;
    for (const p4info::MatchField& field : part.match()) bits += field.bitwidth();
    if (bits < 0 || bits > limits::kFieldBits) {
      return Invalid("value set {} has {} bits; use at most {}", set.name, bits,
                     limits::kFieldBits);
    }
    set.bits = static_cast<int>(bits);
    for (const p4info::MatchField& match : part.match()) {
      KeyField& field = set.fields.emplace_back();
      field.name = match.name().empty() ? std::to_string(match.id()) : match.name();
      field.id = match.id();
      field.bits = match.bitwidth();
      field.kind = KindOf(match).value_or(MatchKind::kExact);
    }
    if (std::ranges::any_of(set.fields, [](const Field& field) { return field.bits <= 0; }))
      set.fields.clear();
    return OkStatus();
  }

  // A register whose type has no width gets no bits.
  void DescribeCells(Resources& found) const {
    auto counter = found.counters.begin();
    for (const p4info::Counter& part : info_.counters()) {
      counter->index_type = TypeNamed(part.index_type_name());
      (counter++)->size = std::max<int64_t>(part.size(), 0);
    }
    std::map<uint32_t, std::string> tables;  // By their own ids and those of their resources.
    for (const p4info::Table& table : info_.tables()) {
      tables[table.preamble().id()] = table.preamble().name();
      for (const uint32_t id : table.direct_resource_ids()) tables[id] = table.preamble().name();
    }
    for (const p4info::DirectCounter& part : info_.direct_counters()) {
      const uint32_t tie = part.direct_table_id();
      (counter++)->table = tables[tie != 0 ? tie : part.preamble().id()];
    }
    for (const p4info::DirectMeter& part : info_.direct_meters()) {
      const uint32_t tie = part.direct_table_id();
      const std::string& table = tables[tie != 0 ? tie : part.preamble().id()];
      found.meter_types[table] = MeterTypeOf(part.spec());
      found.meter_names[table] = part.preamble().name();
    }
    for (int i = 0; i < info_.registers_size(); ++i) {
      found.registers[i].bits = DataBits(info_.type_info(), info_.registers(i).type_spec());
      found.registers[i].size = std::max(info_.registers(i).size(), 0);
      found.registers[i].index_type = TypeNamed(info_.registers(i).index_type_name());
      found.registers[i].data_type = TypeNamed(info_.registers(i).type_spec().new_type());
    }
  }

  Status ReadResources() {
    Resources& found = hints_.resources;
    IL_RETURN_IF_ERROR(ReadNames(info_.counters(), "counter", found.counters));
    IL_RETURN_IF_ERROR(ReadNames(info_.direct_counters(), "counter", found.counters));
    IL_RETURN_IF_ERROR(ReadNames(info_.registers(), "register", found.registers));
    IL_RETURN_IF_ERROR(ReadNames(info_.meters(), "meter", found.meters));
    IL_RETURN_IF_ERROR(ReadNames(info_.value_sets(), "value set", found.value_sets));
    for (int i = 0; i < info_.meters_size(); ++i) {
      const p4info::Meter& part = info_.meters(i);
      IL_ASSIGN_OR_RETURN(found.meters[i].size, Locate(part, SizeOf(found.meters[i], part.size())));
      found.meters[i].meter_type = MeterTypeOf(part.spec());
      found.meters[i].index_type = TypeNamed(part.index_type_name());
    }
    for (int i = 0; i < info_.value_sets_size(); ++i) {
      const p4info::ValueSet& part = info_.value_sets(i);
      IL_RETURN_IF_ERROR(document_.At(part, ReadValueSet(part, found.value_sets[i])));
    }
    DescribeCells(found);
    found.counted = TablesWith(info_.direct_counters());
    found.metered = TablesWith(info_.direct_meters());
    return OkStatus();
  }

  P4InfoDocument& document_;
  const p4info::P4Info& info_;
  Program& program_;
  IdRegistry tables_{"table"};
  IdRegistry actions_{"action"};
  IdRegistry profiles_{"profile"};
  JoinHints hints_;
};

}  // namespace

StatusOr<JoinHints> ReadP4Info(std::string_view file, Program& program) {
  P4InfoDocument document(file);
  IL_RETURN_IF_ERROR(document.Parse(program.files.p4info));
  IL_ASSIGN_OR_RETURN(JoinHints hints, P4InfoReader(document, program).Read());
  AddAnnotatedRoles(document, program);
  ReadRestrictions(document, program);
  AddReplicationTables(program);
  IL_RETURN_IF_ERROR(AddAnnotatedLinks(document, program));
  program.warnings = document.warnings();
  return hints;
}

}  // namespace interlock

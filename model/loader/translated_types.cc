#include "model/loader/translated_types.h"

#include <algorithm>

#include <absl/strings/ascii.h>

#include "model/loader/controller_headers.h"
#include "model/program/builtins.h"
#include "model/program/spelling.h"

namespace interlock {
namespace {

// Whether the name's last word that tells anything is "port", as in port_id_t or PortIdStr_t.
bool NamesAPort(std::string_view name) {
  std::vector<std::string> words(1);
  for (size_t i = 0; i < name.size(); ++i) {
    const bool letter = absl::ascii_isalpha(name[i]);
    if (!letter || (i > 0 && absl::ascii_isupper(name[i]) && absl::ascii_islower(name[i - 1])))
      words.emplace_back();
    if (letter) words.back() += absl::ascii_tolower(name[i]);
  }
  constexpr std::string_view kFillers[] = {"",    "t",      "type", "id",     "name",
                                           "num", "number", "str",  "string", "bit"};
  while (!words.empty() && std::ranges::count(kFillers, words.back()) > 0) words.pop_back();
  return !words.empty() && words.back() == "port";
}

// What speaks for a type being that of the ports, the weakest first.
enum class PortEvidence : uint8_t { kNone, kName, kPipeline, kTargetFile, kReplicas };

const Field& SourceFieldOf(const Program& program, const Link& link) {
  if (link.action) return program[*link.action].params[link.part.from];
  return program[link.from_table].key[link.part.from];
}

class TranslationFinisher {
 public:
  TranslationFinisher(TypeDrafts drafts, Program& program)
      : drafts_(std::move(drafts)), program_(program) {}

  Status Finish(const std::set<const TranslatedType*>& egress_types) && {
    LayOutHeaders();
    for (const TranslatedType* type : egress_types) Note(type, PortEvidence::kPipeline);
    FindPorts();
    SharePools();
    for (auto& [name, draft] : drafts_.types) {
      IL_RETURN_IF_ERROR(FinishType(draft));
      translation_.types[name] = draft.type;
    }
    if (!program_.files.untranslated) ChoosePortType();
    if (program_.pipeline) ReadErrors();
    program_.translation = std::make_shared<const Translation>(std::move(translation_));
    return OkStatus();
  }

 private:
  TranslatedType& Own(const TranslatedType& type) {
    return *drafts_.types.at(type.field.name).type;
  }

  void Note(const TranslatedType* type, PortEvidence evidence) {
    if (type != nullptr) evidence_[type] = std::max(evidence_[type], evidence);
  }

  void LayOutHeaders() {
    translation_.packet_in = std::move(drafts_.packet_in);
    translation_.packet_out = std::move(drafts_.packet_out);
    if (!program_.pipeline) return;
    LayOutAsPipeline(*program_.pipeline, "packet_in", translation_.packet_in);
    LayOutAsPipeline(*program_.pipeline, "packet_out", translation_.packet_out);
    for (const ControllerHeader* header : {&translation_.packet_in, &translation_.packet_out}) {
      for (const auto& [field, bits] : header->parts) {
        if (field.type && field.type->bits == 0) Own(*field.type).bits = bits;
      }
    }
  }

  void FindPorts() {
    for (const auto& [name, draft] : drafts_.types) {
      if (NamesAPort(name) || NamesAPort(draft.uri)) Note(draft.type.get(), PortEvidence::kName);
      if (draft.is_port == true) Note(draft.type.get(), PortEvidence::kTargetFile);
    }
    for (const Table& table : program_.tables) {
      for (const KeyField& field : table.key) {
        if (field.target == "standard_metadata.ingress_port" ||
            field.target == "standard_metadata.egress_port")
          Note(field.type.get(), PortEvidence::kPipeline);
      }
    }
    for (const Link& link : program_.links) {
      if (link.from_table == program_.multicast_groups && link.part.from == 0)
        Note(program_[link.to_table].key[link.part.to].type.get(), PortEvidence::kReplicas);
    }
    for (auto& [name, draft] : drafts_.types) {
      if (draft.is_port == false) evidence_.erase(draft.type.get());
      draft.type->is_port = evidence_.contains(draft.type.get());
    }
  }

  void SharePools() {
    for (auto& [name, draft] : drafts_.types) draft.type->pool = name;
    for (const Link& link : program_.links) {
      const TypePtr& from = SourceFieldOf(program_, link).type;
      const TypePtr& to = program_[link.to_table].key[link.part.to].type;
      if (!from || !to || from->pool == to->pool || from->bits != to->bits ||
          from->numbers != to->numbers || from->is_port != to->is_port)
        continue;
      const std::string merged = from->pool;
      for (auto& [name, draft] : drafts_.types) {
        if (draft.type->pool == merged) draft.type->pool = to->pool;
      }
    }
  }

  Status FinishType(const TypeDraft& draft) {
    TranslatedType& type = *draft.type;
    type.here = program_.files.device == DeviceTraits::BuiltIn() && !program_.files.untranslated;
    const uint64_t last = type.is_port                      ? program_.architecture.last_port
                          : type.bits > 0 && type.bits < 64 ? (uint64_t{1} << type.bits) - 1
                                                            : INT64_MAX;
    for (const auto& [value, number] : type.numbers) {
      if (number > last) {
        program_.faults.push_back(fmt::format("{}: {} of type {} has the number {}; use 0 to {}",
                                              draft.listed_at, SpellForPeople(type.field, value),
                                              type.field.name, number, last));
      }
      const std::optional<uint64_t> own =
          type.field.is_string ? CanonicalDecimal(value) : ReadNumber(value);
      if (own && *own <= last && *own != number) type.keeps_numbers = false;
    }
    if (draft.automatic == true && (type.is_port || !type.field.is_string)) {
      return Invalid("type {} cannot be automatic, since it is a {}; remove that key",
                     type.field.name, type.is_port ? "port" : "number");
    }
    // Without a pipeline no packet runs, so a port's name needs no number.
    const bool any_name = !program_.pipeline && type.numbers.empty();
    type.automatic = draft.automatic.value_or(!type.is_port || any_name);
    if (!type.is_port || !type.field.is_string) return OkStatus();
    for (const auto& [port, name] : program_.files.interfaces) {
      if (!CanonicalDecimal(name) && type.numbers.emplace(name, port).second)
        type.values.emplace(port, name);
    }
    return OkStatus();
  }

  // Replicas and watch ports keep the data plane's numbers unless one type stands out.
  void ChoosePortType() {
    PortEvidence best = PortEvidence::kNone;
    for (const auto& [type, evidence] : evidence_) best = std::max(best, evidence);
    std::vector<std::string_view> names;
    for (const auto& [name, draft] : drafts_.types) {
      if (draft.type->is_port && evidence_.at(draft.type.get()) == best) names.push_back(name);
    }
    if (names.size() > 1) {
      program_.warnings.push_back(fmt::format(
          "the types {} all look like ports, so replicas and watch ports are plain numbers; to "
          "choose one, put port = true in its [types.NAME] section of the target file",
          fmt::join(names, ", ")));
    }
    if (names.size() != 1) return;
    translation_.port_type = drafts_.types.find(names[0])->second.type;
    for (Profile& profile : program_.profiles) profile.port_type = translation_.port_type;
    SetReplicaPortType(program_, translation_.port_type);
  }

  void ReadErrors() {
    JsonReader json("");  // The compiler reports what is malformed.
    for (const JsonValue& item : json.Items(*program_.pipeline, "errors"))
      translation_.errors[json.Integer(json.Item(item, 1), 0, INT32_MAX)] = json.Item(item, 0).text;
  }

  TypeDrafts drafts_;
  Program& program_;
  Translation translation_;
  std::map<const TranslatedType*, PortEvidence> evidence_;
};

}  // namespace

Status FinishTranslation(TypeDrafts drafts, const std::set<const TranslatedType*>& egress_types,
                         Program& program) {
  return TranslationFinisher(std::move(drafts), program).Finish(egress_types);
}

}  // namespace interlock

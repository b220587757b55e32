#include "daemon/backend/software/pipeline/interpreter/tracer.h"

#include "daemon/backend/software/pipeline/code/limits.h"
#include "model/program/spelling.h"
#include "model/program/translation.h"

namespace interlock::pipeline {
namespace {

std::string SpellNumber(const Number& number, const uint64_t* slots) {
  const uint64_t* words = slots + number.slot;
  if (number.words() == 1) {
    return number.is_signed ? std::to_string(static_cast<int64_t>(*words)) : std::to_string(*words);
  }
  const Field field = {.bits = static_cast<int>(number.bits)};
  Bytes bytes;
  tables::AppendBytes(bytes, words, field.bytes());
  return SpellValue(field, bytes);
}

HeaderFields FieldsOf(const NamedHeader& header, const uint64_t* slots) {
  HeaderFields fields;
  fields.reserve(header.fields.size());
  for (const auto& [name, number, varbit] : header.fields) {
    const uint64_t bits = varbit ? slots[number.slot + number.words()] : number.bits;
    fields.push_back({header.name, name, static_cast<int>(bits)});
    tables::AppendBytes(fields.back().value, slots + number.slot, (bits + 7) / 8);
  }
  return fields;
}

std::string CountOf(uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace

std::string SpellNote(const Note& note, const uint64_t* slots) {
  std::string text = note.text;
  size_t gap = 0;
  for (const Number& value : note.values) {
    gap = text.find("{}", gap);
    if (gap == std::string::npos) break;
    text.replace(gap, 2, SpellNumber(value, slots));
  }
  return text;
}

void Tracer::Say(std::string sentence) {
  std::vector<std::string>& story = packet_trace_.story;
  if (story.size() < limits::kPacketTraceLines) {
    story.push_back(std::move(sentence));
  } else {
    // The last sentence tells the packet's fate.
    story[story.size() - 2] = "The story is too long, and skips to its end.";
    story.back() = std::move(sentence);
  }
}

void Tracer::OnNote(const Note& note, const uint64_t* slots) {
  if (note.kind == Note::Kind::kActionEnd) {
    const bool marked = slots[drop_.slot] == drop_.value;
    if (marked == !marker_.empty()) return;
    Say(marked ? fmt::format("The packet is marked to drop by {}.", note.text)
               : fmt::format("The mark to drop is undone by {}, which sets {}.", note.text,
                             drop_.field));
    marker_ = marked ? note.text : "";
    return;
  }
  if (note.kind == Note::Kind::kExtracted && arriving_) {
    // A header that is extracted again keeps its place, and has the values that the program sees.
    HeaderFields fields = FieldsOf(code_.headers[note.header], slots);
    HeaderFields& all = packet_trace_.in_fields;
    const size_t first = extracted_.try_emplace(note.header, all.size()).first->second;
    all.resize(std::max(all.size(), first + fields.size()));
    std::ranges::move(fields, &all.data()[first]);
  }
  Say((note.kind == Note::Kind::kLog ? "The program logs: " : "") + SpellNote(note, slots));
}

void Tracer::ParserFailed(uint64_t error) {
  std::string name = std::to_string(error);
  for (const auto& [number, known] : code_.errors.names) {
    if (number == error) name = known;
  }
  Say(fmt::format(
      "The parser stops with the error {}. The packet goes on with the headers that it has.",
      name));
}

void Tracer::Emitted(const uint64_t* slots, size_t bytes) {
  HeaderFields& all = packet_trace_.out_fields.emplace_back();
  std::vector<bool> told(code_.headers.size());
  size_t bits = 0;
  for (const uint32_t header : code_.emitted_headers) {
    if (slots[code_.headers[header].valid] == 0) continue;
    for (auto& field : FieldsOf(code_.headers[header], slots)) {
      bits += field.bits;
      if (bits > 8 * bytes) return;
      if (!told[header]) all.push_back(std::move(field));
    }
    told[header] = true;
  }
}

void Tracer::BeginStep(TableIndex table, const uint64_t* key) {
  step_ = {.table = table, .key = words_.ValuesOf(program_[table], key)};
  key_ = key;
  selection_.reset();
  missing_row_.clear();
}

void Tracer::AddLookup(DeviceTableIndex table, const tables::Result* hit,
                       const tables::Result& used) {
  step_.lookups.push_back({table, hit != nullptr,
                           Bytes(hit == nullptr ? "" : tables::RowKeyOf(program_[table], *hit)),
                           words_.CallOf(used), tables::HitIndexOf(program_[table], hit)});
}

void Tracer::TableLooked(TableIndex table, const uint64_t* key, const tables::Result* hit,
                         const tables::Result& used) {
  BeginStep(table, key);
  AddLookup(program_[table].device_table, hit, used);
}

void Tracer::LoweredLooked(DeviceTableIndex table, const uint64_t* key, const tables::Result* row) {
  if (row != nullptr) return AddLookup(table, row, *row);
  const DeviceTable& shape = program_[table];
  step_.lookups.push_back({table});
  std::string values;
  for (const KeyField& field : shape.key)
    values += fmt::format("{}{}={}", values.empty() ? "" : ", ", field.name, *key++);
  missing_row_ = fmt::format("The device's table {} has no row for ({}).", shape.alias, values);
}

void Tracer::Supplied(TableIndex table, const uint64_t* key, LookupSteps lookups,
                      const std::optional<Selection>& selection) {
  BeginStep(table, key);
  step_.lookups = std::move(lookups);
  selection_ = selection;
  LookupsEnded();
}

void Tracer::LookupsEnded() {
  if (names_ != nullptr) names_->Name(step_);
  if (!step_.entry) step_.entry = EntryShownByRow(program_, step_);
  TellEntry();
  TellGroup();
  TellMember();
  if (packet_trace_.steps.size() >= limits::kPacketTraceLines ||
      listed_actions_ >= limits::kPacketTraceListedActions)
    return;
  if (const auto* list = step_.entry ? std::get_if<ActionList>(&step_.entry->target) : nullptr)
    listed_actions_ += list->actions.size();
  packet_trace_.steps.push_back(step_);
}

std::string Tracer::SpellLookedUp() const {
  const Table& table = program_[step_.table];
  std::string text;
  const uint64_t* words = key_;
  for (size_t i = 0; i < table.key.size(); words += tables::WordCount(table.key[i++])) {
    const std::optional<Bytes>& value = step_.key[i];
    const std::optional<TableIndex> source = table.IndexSourceOf(i);
    std::string spelled =
        value ? SpellForPeople(table.key[i], *value) : fmt::format("the data plane's {}", *words);
    if (source && program_[*source].has(IndexPolicy::kFollow)) {
      const auto handle = names_ != nullptr ? names_->HandleAt(*source, *words) : std::nullopt;
      spelled = handle ? fmt::format("handle {}", Raw(*handle))
                       : fmt::format("the data plane's {}", spelled);
    }
    text += fmt::format("{}{}={}", i == 0 ? "" : ", ", table.key[i].name, spelled);
  }
  return text;
}

void Tracer::TellEntry() {
  const Table& table = program_[step_.table];
  if (table.key.empty())
    return Say(fmt::format("Table {} has no key, so it takes its default.", table.alias));
  const LookupStep& row = step_.lookups.front();
  const std::string outcome =
      !row.hit ? "misses, so it takes its default"
      : step_.entry
          ? fmt::format("hits the entry ({})", SpellKey(table, step_.entry->key))
          : fmt::format("hits the device's row ({})", SpellKey(program_[row.table], row.key));
  Say(fmt::format("Table {} looks up ({}) and {}.", table.alias, SpellLookedUp(), outcome));
  if (step_.entry && step_.entry->handle) {
    Say(fmt::format("That entry has handle {}.", Raw(*step_.entry->handle)));
  } else if (row.hit_index) {
    Say(fmt::format("The hit index of table {} is {}.", table.alias, *row.hit_index));
  }
}

void Tracer::TellGroup() {
  if (!selection_) return;
  const Target none;
  const Target& target = step_.entry ? step_.entry->target : none;
  std::string group = "a group";
  if (const auto* id = std::get_if<GroupId>(&target)) group = fmt::format("group {}", Raw(*id));
  if (const auto* list = std::get_if<ActionList>(&target))
    group = "its list of " + CountOf(list->actions.size(), "action");
  const auto [hash, slots, choices] = *selection_;
  if (choices != 0) {
    Say(fmt::format(
        "That leads to {}, in which the selector has {}.", group,
        choices == 1 ? "no choice" : fmt::format("{} choices. This is one of them", choices)));
  } else if (slots == 0) {
    Say(fmt::format("That leads to {}. The packet's hash is {}, which picks by the weights.", group,
                    hash));
  } else {
    Say(
        fmt::format("That leads to {}, which has {}. The packet's hash is {}, and {} modulo {} "
                    "picks slot {}.",
                    group, CountOf(slots, "slot"), hash, hash, slots, hash % slots));
  }
}

void Tracer::TellMember() {
  const std::optional<ProfileIndex> index = program_[step_.table].profile;
  if (!index) return;
  if (!missing_row_.empty()) return Say(missing_row_);
  const Profile& profile = program_[*index];
  const LookupStep& last = step_.lookups.back();
  if (step_.member) {
    Say(fmt::format("That leads to member {} of {}.", Raw(*step_.member), profile.alias));
  } else if (step_.listed_action) {
    Say(fmt::format("That leads to action {} of the list.", *step_.listed_action + 1));
  } else if (selection_ && (selection_->slots == 0 || ReadNumber(last.key) == 0)) {
    Say(fmt::format("No member is live, so it takes the action that {} has for an empty group.",
                    profile.alias));
  } else if (last.table == profile.member_table && last.hit) {
    Say(fmt::format("That leads to the device's member {} of {}.", ReadNumber(last.key),
                    profile.alias));
  }
}

void Tracer::ActionRuns(const tables::Result* row) {
  const std::string& table = program_[step_.table].alias;
  if (row == nullptr || row->action() == kNoAction)
    return Say(fmt::format("Table {} runs no action.", table));
  const Call call = words_.CallOf(*row);
  const Action& action = program_[call.action];
  const std::vector<BytesView> values = UnpackParams(action, call.params);
  std::string arguments;
  for (size_t i = 0; i < values.size(); ++i) {
    const Field& param = action.params[i];
    arguments +=
        fmt::format("{}{}={}", i == 0 ? "" : ", ", param.name, SpellForPeople(param, values[i]));
  }
  Say(fmt::format("Table {} runs {}({}).", table, action.alias, arguments));
}

void Tracer::Metered(std::string_view meter, tables::Colour colour) {
  static constexpr std::string_view kColours[] = {"green", "yellow", "red"};
  Say(fmt::format("The meter of {} marks the packet {}.", meter, kColours[Raw(colour)]));
}

void Tracer::Dropped(std::string_view control) {
  Say(fmt::format("The packet is dropped at the end of {}, because {}.", control,
                  marker_.empty() ? fmt::format("{} is {}", drop_.field, drop_.value)
                                  : marker_ + " marked it"));
}

}  // namespace interlock::pipeline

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

// Shows a translated value as the controller knows it.
std::string SpellKeyField(const tables::RowWords& row_words, const Field& field,
                          const uint64_t* words) {
  if (!IsRenumbered(field)) {
    Bytes bytes;
    tables::AppendBytes(bytes, words, field.bytes());
    return SpellForPeople(field, bytes);
  }
  std::optional<Bytes> value = field.type ? FixedValue(*field.type, *words) : std::nullopt;
  if (!value && field.is_string) value = row_words.FindText(field, *words);
  return value ? SpellForPeople(field, *value) : fmt::format("the data plane's {}", *words);
}

std::string SpellPacketKey(const tables::RowWords& row_words, const TableShape& table,
                           const uint64_t* words) {
  std::string text;
  for (const KeyField& field : table.key) {
    text += fmt::format("{}{}={}", text.empty() ? "" : ", ", field.name,
                        SpellKeyField(row_words, field, words));
    words += tables::WordCount(field);
  }
  return text;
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

void Tracer::AddLookup(DeviceTableIndex table, const tables::Result* hit,
                       const tables::Result& used) {
  if (!recording_) return;
  packet_trace_.steps.back().lookups.push_back(
      {table, hit != nullptr, Bytes(hit == nullptr ? "" : tables::RowKeyOf(program_[table], *hit)),
       tables_.words().CallOf(used), tables::HitIndexOf(program_[table], hit)});
}

void Tracer::TableLooked(TableIndex table, const uint64_t* key, const tables::Result* hit,
                         const tables::Result& used) {
  table_ = table;
  recording_ = packet_trace_.steps.size() < limits::kPacketTraceLines;
  if (recording_) packet_trace_.steps.push_back({table});
  const Table& shape = program_[table];
  AddLookup(shape.device_table, hit, used);
  if (shape.key.empty()) {
    return Say(fmt::format("Table {} has no key, so it takes its default.", shape.alias));
  }
  const DeviceTable& device = program_[shape.device_table];
  const std::string outcome =
      hit == nullptr
          ? "misses, so it takes its default"
          : fmt::format("hits the entry ({})", SpellKey(device, tables::RowKeyOf(device, *hit)));
  Say(fmt::format("Table {} looks up ({}) and {}.", shape.alias,
                  SpellPacketKey(tables_.words(), shape, key), outcome));
  if (const auto index = tables::HitIndexOf(device, hit))
    Say(fmt::format("The hit index of table {} is {}.", shape.alias, *index));
}

void Tracer::LoweredLooked(DeviceTableIndex table, const uint64_t* key, const tables::Result* row) {
  const DeviceTable& shape = program_[table];
  if (row != nullptr) {
    AddLookup(table, row, *row);
  } else {
    if (recording_) packet_trace_.steps.back().lookups.push_back({table});
    Say(fmt::format("The device's table {} has no row for ({}).", shape.alias,
                    SpellPacketKey(tables_.words(), shape, key)));
  }
  const Profile& profile = program_[*program_[table_].profile];
  if (row != nullptr && table == profile.member_table) {
    Say(fmt::format("That leads to member {} of {}.", *key, profile.alias));
  }
}

void Tracer::Selected(uint64_t group, uint64_t size, uint64_t hash, uint64_t slot) {
  Say(
      fmt::format("That leads to group {}, which has {} slot{}. The packet's hash is {}, and {} "
                  "modulo {} picks slot {}.",
                  group, size, size == 1 ? "" : "s", hash, hash, size, slot));
}

void Tracer::ActionRuns(const tables::Result* row) {
  const std::string& table = program_[table_].alias;
  if (row == nullptr || row->action() == kNoAction)
    return Say(fmt::format("Table {} runs no action.", table));
  const Call call = tables_.words().CallOf(*row);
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

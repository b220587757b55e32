#include "daemon/backend/software/tables/row_words.h"

#include <algorithm>

#include "daemon/backend/software/tables/cells.h"
#include "model/program/packing.h"
#include "model/program/translation.h"

namespace interlock::tables {
namespace {

struct StringValue {
  const Field* field;
  Bytes text;
};

std::optional<uint64_t> ListedNumber(const Field& field, BytesView value) {
  return field.type ? FixedNumber(*field.type, value) : std::nullopt;
}

bool NeedsNumber(const Field& field, BytesView value) {
  return field.is_string && !ListedNumber(field, value);
}

// A packet that is sent to a port without a number is dropped.
bool Drops(const Field& param, BytesView value) {
  return param.type && param.type->is_port && IsRenumbered(param) &&
         !(param.is_string && param.type->automatic) && !ListedNumber(param, value);
}

bool HasRenumberedParams(const Program& program, ActionIndex action) {
  return action != kNoAction && std::ranges::any_of(program[action].params, IsRenumbered);
}

// Those that the device must number. A wildcard names no string.
std::vector<StringValue> KeyStrings(const TableShape& table, BytesView packed) {
  std::vector<StringValue> strings;
  if (packed.empty() || std::ranges::none_of(table.key, &Field::is_string)) return strings;
  for (const KeyField& field : table.key) {
    const FieldView view = TakeField(field, packed);
    if (!view.absent && NeedsNumber(field, view.value))
      strings.push_back({&field, Bytes(view.value)});
  }
  return strings;
}

void AddCallStrings(const Program& program, const Call& call, std::vector<StringValue>& strings) {
  VisitParams(program, call, [&](const Field& param, BytesView value) {
    if (NeedsNumber(param, value) && !Drops(param, value))
      strings.push_back({&param, Bytes(value)});
  });
}

void ReleaseAll(StringNumbers& numbers, std::span<const StringValue> strings) {
  for (const auto& [field, text] : strings) IL_CHECK(numbers.Release(*field, text));
}

void AddRowStrings(const Program& program, const Write& write, const std::optional<Row>& row,
                   std::vector<StringValue>& strings) {
  if (!row) return;
  std::ranges::move(KeyStrings(program[write.table], write.key), std::back_inserter(strings));
  if (HasRenumberedParams(program, row->call.action)) AddCallStrings(program, row->call, strings);
}

Status AcquireAll(StringNumbers& numbers, std::span<const StringValue> strings) {
  for (size_t i = 0; i < strings.size(); ++i) {
    if (Status status = numbers.Acquire(*strings[i].field, strings[i].text); !status.ok()) {
      ReleaseAll(numbers, strings.first(i));
      return status;
    }
  }
  return OkStatus();
}

}  // namespace

RowKey RowWords::Key(const TableShape& table, BytesView packed) {
  if (packed.empty()) return {};
  int prefix_length = 0;
  key_.clear();
  BytesView rest = packed;
  for (const KeyField& field : table.key) {
    const FieldView view = TakeField(field, rest);
    // A wildcard's zeros are no value, and are not translated.
    const bool wildcard = field.kind == MatchKind::kRange || view.absent ||
                          (field.kind == MatchKind::kLpm && view.prefix_length == 0) ||
                          (field.kind == MatchKind::kTernary && Significant(view.operand).empty());
    if (field.type && !field.is_string && wildcard) {
      AppendWords(key_, view.value);
    } else {
      Append(key_, field, view.value);
    }
    if (field.kind == MatchKind::kLpm) prefix_length = view.prefix_length;
  }
  return {packed, key_, prefix_length};
}

StatusOr<Words> RowWords::PacketKey(const TableShape& table, std::span<const Bytes> values) const {
  if (values.size() != table.key.size()) {
    return Invalid("the key of table {} has {} fields, not {}; give one value for each", table.name,
                   table.key.size(), values.size());
  }
  Words words;
  for (size_t i = 0; i < values.size(); ++i) {
    const KeyField& field = table.key[i];
    const StatusOr<Bytes> value = FitValue(field, values[i]);
    if (!value.ok()) {
      return At(fmt::format("field {} of table {}", field.name, table.name), value.status());
    }
    Append(words, field, *value);
  }
  return words;
}

StatusOr<Result*> RowWords::MakeResult(const TableShape& table, const RowKey& key, const Call& call,
                                       Version born, bool has_direct) {
  std::vector<StringValue> strings = KeyStrings(table, key.packed);
  const bool key_has_strings = !strings.empty();
  const bool renumbered = HasRenumberedParams(program_, call.action);
  if (renumbered) AddCallStrings(program_, call, strings);
  if (!strings.empty()) {
    const MutexLock lock(strings_mutex_);
    IL_RETURN_IF_ERROR(AcquireAll(strings_, strings));
  }
  arguments_.clear();
  bool told_by_words = true;
  VisitParams(program_, call, [&](const Field& param, BytesView value) {
    const size_t first = arguments_.size();
    Append(arguments_, param, value);
    if (!renumbered || !param.type || !IsRenumbered(param)) return;
    if (Drops(param, value)) arguments_[first] = drop_port_;
    if (Drops(param, value) || !NeedsNumber(param, value))
      told_by_words = told_by_words && FixedValue(*param.type, arguments_[first]) == value;
  });
  // A new string had no number when `key` was made.
  Result* result = Result::Make(key_has_strings ? Key(table, key.packed) : key, call.action,
                                arguments_, born, has_direct);
  if (!told_by_words) {
    const MutexLock lock(strings_mutex_);
    written_[result] = call.params;
  }
  return result;
}

void RowWords::ReleaseStrings(const TableShape& table, const Result& result) {
  std::vector<StringValue> strings = KeyStrings(table, result.key().packed);
  if (HasRenumberedParams(program_, result.action())) {
    AddCallStrings(program_, ReadArguments(result), strings);
  } else if (strings.empty()) {
    return;
  }
  const MutexLock lock(strings_mutex_);
  ReleaseAll(strings_, strings);
  written_.erase(&result);
}

// Dead rows give their strings up after each batch, or after the whole of a plan that is held. A
// string may have gone already, if another transaction has come since the plan was made.
Status RowWords::Foresee(const RowWords& device, const Plan& plan) {
  StringNumbers numbers = [&] {
    const MutexLock lock(device.strings_mutex_);
    return device.strings_;
  }();
  std::vector<StringValue> leaving;
  const auto release = [&] {
    for (const auto& [field, text] : std::exchange(leaving, {})) numbers.Release(*field, text);
  };
  for (const Stage& stage : plan.stages) {
    for (const Batch& batch : stage) {
      for (const Write& write : batch) {
        std::vector<StringValue> arriving;
        AddRowStrings(program_, write, write.after, arriving);
        if (!AcquireAll(numbers, arriving).ok()) {
          if (!plan.atomic) release();
          IL_RETURN_IF_ERROR(AcquireAll(numbers, arriving));
        }
        AddRowStrings(program_, write, write.before, leaving);
      }
      if (!plan.atomic) release();
    }
  }
  release();
  const MutexLock lock(strings_mutex_);
  strings_ = std::move(numbers);
  return OkStatus();
}

KeyValues RowWords::ValuesOf(const TableShape& table, const uint64_t* key) const {
  KeyValues values;
  values.reserve(table.key.size());
  for (const KeyField& field : table.key) {
    std::optional<Bytes>& value = values.emplace_back();
    if (!IsRenumbered(field)) {
      AppendBytes(value.emplace(), key, field.bytes());
    } else {
      if (field.type) value = FixedValue(*field.type, *key);
      if (!value && field.is_string) value = FindText(field, *key);
    }
    key += WordCount(field);
  }
  return values;
}

Call RowWords::ReadArguments(const Result& result) const {
  Call call{result.action()};
  const MutexLock lock(strings_mutex_);
  if (const auto written = written_.find(&result); written != written_.end())
    return {call.action, written->second};
  for (size_t i = 0, word = 0; word < result.argument_words(); ++i) {
    const Field& param = program_[call.action].params[program_[call.action].ParamOf(i)];
    const uint64_t* words = result.arguments() + word;
    word += WordCount(param);
    if (!IsRenumbered(param)) {
      AppendBytes(call.params, words, param.bytes());
      continue;
    }
    std::optional<Bytes> value = param.type ? FixedValue(*param.type, *words) : std::nullopt;
    if (!value) value = strings_.TextOf(param, *words);
    AppendValue(call.params, param, FitValue(param, value.value()).value());
  }
  return call;
}

Call RowWords::CallOf(const Result& result) const {
  Call call = ReadArguments(result);
  if (const Direct* direct = result.direct()) ReadCells(program_, *direct, nullptr, call);
  return call;
}

std::optional<uint64_t> RowWords::FindNumber(const Field& field, BytesView text) const {
  const MutexLock lock(strings_mutex_);
  return strings_.NumberOf(field, text);
}

std::optional<Bytes> RowWords::FindText(const Field& field, uint64_t number) const {
  const MutexLock lock(strings_mutex_);
  return strings_.TextOf(field, number);
}

void RowWords::Append(Words& words, const Field& field, BytesView value) const {
  if (!IsRenumbered(field)) return AppendWords(words, value);
  if (const std::optional<uint64_t> number = ListedNumber(field, value)) {
    words.push_back(*number);
    words.resize(words.size() + WordCount(field) - 1);
  } else if (field.is_string) {
    const MutexLock lock(strings_mutex_);
    words.push_back(strings_.Find(field, value));
  } else {
    AppendWords(words, value);
  }
}

}  // namespace interlock::tables

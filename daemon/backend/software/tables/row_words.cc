#include "daemon/backend/software/tables/row_words.h"

#include <algorithm>

#include "daemon/backend/software/tables/cells.h"
#include "model/program/packing.h"

namespace interlock::tables {
namespace {

struct StringValue {
  const Field* field;
  Bytes text;
};

// A wildcard names no string.
std::vector<StringValue> KeyStrings(const TableShape& table, BytesView packed) {
  std::vector<StringValue> strings;
  const auto is_string = [](const Field& field) { return field.is_string; };
  if (packed.empty() || std::none_of(table.key.begin(), table.key.end(), is_string)) return strings;
  const Match match = UnpackKey(table, packed);
  for (size_t i = 0; i < table.key.size(); ++i) {
    if (table.key[i].is_string && !match.fields[i].any) {
      strings.push_back({&table.key[i], match.fields[i].value});
    }
  }
  return strings;
}

void ReleaseAll(StringNumbers& numbers, std::span<const StringValue> strings) {
  for (const auto& [field, text] : strings) numbers.Release(*field, numbers.Find(*field, text));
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
    Append(key_, field, view.value);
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
                                       Version born) {
  const auto visit_params = [&](const auto& visit) {
    size_t i = 0;
    for (BytesView rest = call.params; !rest.empty(); ++i) {
      const Field& param = program_[call.action].params[program_[call.action].ParamOf(i)];
      visit(param, TakeValue(rest, param));
    }
  };
  std::vector<StringValue> strings = KeyStrings(table, key.packed);
  const bool key_has_strings = !strings.empty();
  visit_params([&](const Field& param, BytesView value) {
    if (param.is_string) strings.push_back({&param, Bytes(value)});
  });
  if (!strings.empty()) {
    const MutexLock lock(strings_mutex_);
    IL_RETURN_IF_ERROR(AcquireAll(strings_, strings));
  }
  arguments_.clear();
  visit_params([&](const Field& param, BytesView value) { Append(arguments_, param, value); });
  // A new string had no number when `key` was made.
  return Result::Make(key_has_strings ? Key(table, key.packed) : key, call.action, arguments_,
                      born);
}

template <typename Visit>
void RowWords::VisitArguments(const Result& result, const Visit& visit) const {
  for (size_t i = 0, word = 0; word < result.argument_words(); ++i) {
    const Action& action = program_[result.action()];
    const Field& param = action.params[action.ParamOf(i)];
    visit(param, result.arguments() + word);
    word += WordCount(param);
  }
}

void RowWords::ReleaseStrings(const TableShape& table, const Result& result) {
  const MutexLock lock(strings_mutex_);
  ReleaseAll(strings_, KeyStrings(table, result.key().packed));
  VisitArguments(result, [&](const Field& param, const uint64_t* words) {
    strings_mutex_.AssumeHeld();
    if (param.is_string) strings_.Release(param, *words);
  });
}

Call RowWords::CallOf(const Result& result) const {
  Call call{result.action()};
  VisitArguments(result, [&](const Field& param, const uint64_t* words) {
    if (!param.is_string) return AppendBytes(call.params, words, param.bytes());
    const MutexLock lock(strings_mutex_);
    AppendValue(call.params, param, strings_.Text(param, *words));
  });
  if (const Direct* direct = result.direct()) ReadCells(program_, *direct, nullptr, call);
  return call;
}

void RowWords::Append(Words& words, const Field& field, BytesView value) const {
  if (!field.is_string) return AppendWords(words, value);
  const MutexLock lock(strings_mutex_);
  words.push_back(strings_.Find(field, value));
}

}  // namespace interlock::tables

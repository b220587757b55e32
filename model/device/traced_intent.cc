#include "model/device/traced_intent.h"

#include "model/program/translation.h"

namespace interlock {

KeyChoices ChoicesFor(const TableShape& table, const KeyValues& key) {
  KeyChoices choices(key.size());
  for (size_t i = 0; i < key.size(); ++i) {
    const std::optional<Bytes>& value = key[i];
    if (!value) continue;
    if (table.key[i].type) choices[i] = AliasesOf(*table.key[i].type, *value);
    choices[i].insert(choices[i].begin(), *value);
  }
  return choices;
}

std::optional<Entry> EntryShownByRow(const Program& program, const PacketStep& step) {
  const LookupStep& row = step.lookups.front();
  if (!program[row.table].expanded.empty() || !program[step.table].index_fields.empty())
    return std::nullopt;
  return Entry{.table = step.table, .key = row.key};
}

}  // namespace interlock

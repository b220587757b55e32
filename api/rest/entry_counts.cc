#include "api/rest/entry_counts.h"

#include "api/codec/json/packet_writer.h"

namespace interlock::rest {

Status WriteEntryCounts(json::Writer& out, const Context& context, const Program& program,
                        TableIndex table, std::vector<Bytes> keys) {
  const size_t entries = keys.size();
  keys.emplace_back();  // The default's key is empty.
  std::vector<std::optional<Count>> counts(keys.size());
  std::vector<std::optional<ColourCounts>> colours(keys.size());
  if (program[table].direct_counter || program[table].direct_meter) {
    IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::cells));
    if (program[table].direct_counter) {
      IL_ASSIGN_OR_RETURN(counts, plane->ReadDirectCounter(program, table, keys));
    }
    if (program[table].direct_meter) {
      IL_ASSIGN_OR_RETURN(colours, plane->ReadMeterCounts(program, table, keys));
    }
  }
  const auto write = [&](size_t i) {
    out.BeginObject();
    if (const std::optional<Count>& count = counts[i]) json::WriteCountKeys(out, *count);
    WriteColourKeys(out, colours[i]);
    out.EndObject();
  };
  out.Key("counts").BeginArray();
  for (size_t i = 0; i < entries; ++i) write(i);
  out.EndArray().Key("default_counts");
  write(entries);
  return OkStatus();
}

void WriteColourKeys(json::Writer& out, const std::optional<ColourCounts>& counts) {
  constexpr std::string_view kColours[] = {"green", "yellow", "red"};
  for (size_t i = 0; counts && i < counts->size(); ++i) {
    json::WriteCountKeys(out.Key(kColours[i]).BeginObject(), (*counts)[i]);
    out.EndObject();
  }
}

}  // namespace interlock::rest

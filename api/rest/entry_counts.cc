#include "api/rest/entry_counts.h"

#include "api/codec/json/packet_writer.h"

namespace interlock::rest {

StatusOr<EntryCounts> EntryCounts::Read(const Context& context, const Program& program,
                                        TableIndex table, std::span<const Bytes> keys) {
  EntryCounts read;
  read.counts_.resize(keys.size());
  read.colours_.resize(keys.size());
  if (!program[table].direct_counter && !program[table].direct_meter) return read;
  IL_ASSIGN_OR_RETURN(auto* const plane, DataPlaneOf(context, &DataPlane::cells));
  if (program[table].direct_counter) {
    IL_ASSIGN_OR_RETURN(read.counts_, plane->ReadDirectCounter(program, table, keys));
  }
  if (program[table].direct_meter) {
    IL_ASSIGN_OR_RETURN(read.colours_, plane->ReadMeterCounts(program, table, keys));
  }
  return read;
}

void EntryCounts::Write(json::Writer& out, size_t position) const {
  out.BeginObject();
  if (const std::optional<Count>& count = counts_[position]) json::WriteCountKeys(out, *count);
  WriteColourKeys(out, colours_[position]);
  out.EndObject();
}

Status WriteEntryCounts(json::Writer& out, const Context& context, const Program& program,
                        TableIndex table, std::vector<Bytes> keys) {
  const size_t entries = keys.size();
  keys.emplace_back();  // The default's key is empty.
  IL_ASSIGN_OR_RETURN(const EntryCounts counts, EntryCounts::Read(context, program, table, keys));
  out.Key("counts").BeginArray();
  for (size_t i = 0; i < entries; ++i) counts.Write(out, i);
  counts.Write(out.EndArray().Key("default_counts"), entries);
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

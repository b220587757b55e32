#include "api/cli/trace_view.h"

#include <algorithm>
#include <vector>

#include <nlohmann/json.hpp>

namespace interlock::client {
namespace {

constexpr size_t kTraceColumns = 100;

// Words under a label, such as a header's fields.
struct TraceRow {
  std::string label;
  std::vector<std::string> words;
};

std::string HeaderOfField(const std::string& name) { return name.substr(0, name.rfind('.')); }

std::vector<TraceRow> RowsOfHeaders(const Json& fields) {
  std::vector<TraceRow> rows;
  for (const auto& [name, value] : fields.items()) {
    const std::string header = HeaderOfField(name);
    if (rows.empty() || rows.back().label != header) rows.push_back({header});
    rows.back().words.push_back(name.substr(name.rfind('.') + 1) + "=" + value.get<std::string>());
  }
  return rows;
}

TraceRow HeadersOnlyIn(const char* label, const Json& fields, const Json& other) {
  TraceRow row{label};
  for (const auto& [name, value] : fields.items()) {
    const std::string header = HeaderOfField(name);
    if (!other.contains(name) && (row.words.empty() || row.words.back() != header)) {
      row.words.push_back(header);
    }
  }
  return row;
}

void AddRowsOfChanges(const Json& before, const Json& after, std::vector<TraceRow>& rows) {
  for (const TraceRow& row :
       {HeadersOnlyIn("added:", after, before), HeadersOnlyIn("removed:", before, after)}) {
    if (!row.words.empty()) rows.push_back(row);
  }
  const char* label = "changed:";
  for (const auto& [name, value] : after.items()) {
    if (!before.contains(name) || before.at(name) == value) continue;
    rows.push_back(
        {std::exchange(label, ""),
         {name, "from", before.at(name).get<std::string>(), "to", value.get<std::string>()}});
  }
}

void PrintTraceRows(const std::vector<TraceRow>& rows) {
  size_t width = 0;
  for (const TraceRow& row : rows) width = std::max(width, row.label.size());
  for (const TraceRow& row : rows) {
    std::string line = fmt::format("  {:<{}} ", row.label, width);
    const size_t indent = line.size();
    for (const std::string& word : row.words) {
      if (line.size() > indent && line.size() + 1 + word.size() > kTraceColumns) {
        Print("{}\n", std::exchange(line, std::string(indent, ' ')));
      }
      line += " " + word;
    }
    Print("{}\n", line);
  }
}

size_t BytesOfPacket(const Json& packet) { return packet.value("packet", "").size() / 2; }

void PrintFieldsOfCopies(const Json& in, const Json& copies) {
  std::vector<TraceRow> rows = RowsOfHeaders(in.at("fields"));
  rows.push_back({"bytes:", {in.value("packet", "")}});
  Print("in on port {}, {} bytes\n", in.at("port").dump(), BytesOfPacket(in));
  PrintTraceRows(rows);
  for (const Json& copy : copies) {
    rows = RowsOfHeaders(copy.at("fields"));
    if (!rows.empty()) AddRowsOfChanges(in.at("fields"), copy.at("fields"), rows);
    Print("out on port {}, {} bytes{}\n", copy.at("port").dump(), BytesOfPacket(copy),
          copy.at("packet") == in.at("packet") ? ", unchanged" : "");
    PrintTraceRows(rows);
  }
  Print("\n");
}

}  // namespace

void PrintTrace(const Json& packet_trace) {
  size_t number = 0;
  for (const Json& sentence : packet_trace.at("story")) {
    Print("{:>3}. {}\n", ++number, sentence.get<std::string>());
  }
  Print("\n");
  const Json& copies = packet_trace.at("out");
  // Earlier daemons tell no fields.
  if (packet_trace.contains("in")) PrintFieldsOfCopies(packet_trace.at("in"), copies);
  if (copies.empty()) Print("no packet leaves\n");
  for (const Json& packet : copies) {
    Print("port {}: {}\n", packet.at("port").dump(), packet.value("packet", ""));
  }
}

}  // namespace interlock::client

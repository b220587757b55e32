#include "model/loader/controller_headers.h"

#include <algorithm>
#include <set>

#include <absl/strings/ascii.h>

#include "model/base/limits.h"

namespace interlock {
namespace {

using HeaderParts = std::vector<ControllerHeader::Part>;

// Empty unless the type has the parts in their order, and nothing else but padding.
HeaderParts PartsIn(JsonReader& json, const JsonValue& type, const HeaderParts& wanted) {
  HeaderParts parts;
  auto next = wanted.begin();
  for (const JsonValue& field : json.Items(type, "fields")) {
    const std::string& name = json.Item(field, 0).text;
    const auto bits = static_cast<int>(json.Integer(json.Item(field, 1), 0, limits::kFieldBits));
    if (next != wanted.end() && next->field.name == name &&
        (next->bits == 0 || next->bits == bits)) {
      parts.push_back({next++->field, bits});
    } else if (name.find("pad") != std::string::npos) {
      parts.push_back({{.name = name, .bits = bits}, bits});
    } else {
      return {};
    }
  }
  return next == wanted.end() ? parts : HeaderParts();
}

// "PacketIn_t" has the word packet_in.
bool HasWord(std::string text, std::string word) {
  for (std::string* each : {&text, &word}) {
    std::erase(*each, '_');
    absl::AsciiStrToLower(each);
  }
  return text.find(word) != std::string::npos;
}

}  // namespace

void LayOutAsPipeline(const JsonValue& pipeline, std::string_view name, ControllerHeader& header) {
  if (std::ranges::all_of(header.parts, [](const auto& part) { return part.bits != 0; })) return;
  JsonReader json("");  // The compiler reports what is malformed.
  std::set<std::string_view> of_packets;
  for (const JsonValue& instance : json.Items(pipeline, "headers")) {
    if (!json.Flag(instance, "metadata"))
      of_packets.insert(json.Member(instance, "header_type").text);
  }
  HeaderParts best;
  for (const JsonValue& type : json.Items(pipeline, "header_types")) {
    const std::string& type_name = json.Member(type, "name").text;
    if (!of_packets.contains(type_name)) continue;
    HeaderParts parts = PartsIn(json, type, header.parts);
    if (!parts.empty() && (best.empty() || HasWord(type_name, std::string(name))))
      best = std::move(parts);
  }
  header.absent = best.empty();
  if (!best.empty()) header.parts = std::move(best);
}

}  // namespace interlock

#include "model/loader/equivalence.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <google/protobuf/util/message_differencer.h>

#include "model/loader/p4info_document.h"
#include "model/text/json_document.h"
#include "model/text/toml_document.h"

namespace interlock {
namespace {

void AppendCanonical(const JsonValue& value, std::string& out) {
  std::vector<const JsonValue*> children;
  for (const JsonValue& child : value.children) {
    if (child.key != "source_info") children.push_back(&child);
  }
  if (value.kind == JsonValue::Kind::kObject)
    std::ranges::stable_sort(children, {}, &JsonValue::key);
  out += fmt::format("{} {}:{} {}:{} {} ", Raw(value.kind), value.key.size(), value.key,
                     value.text.size(), value.text, children.size());
  for (const JsonValue* child : children) AppendCanonical(*child, out);
}

bool SayTheSameP4Info(std::string_view one, std::string_view other) {
  P4InfoDocument first("p4info");
  P4InfoDocument second("p4info");
  return first.Parse(one).ok() && second.Parse(other).ok() &&
         google::protobuf::util::MessageDifferencer::Equals(first.info(), second.info());
}

bool SayTheSameTarget(std::string_view one, std::string_view other) {
  const StatusOr<toml::table> first = ParseTomlDocument("target", one);
  const StatusOr<toml::table> second = ParseTomlDocument("target", other);
  return first.ok() && second.ok() && *first == *second;
}

}  // namespace

bool IsOpaqueConfig(std::string_view config) {
  const StatusOr<std::string> text = DecodeText("pipeline", config);
  if (!text.ok()) return true;
  const absl::string_view start = absl::StripLeadingAsciiWhitespace(*text);
  if (start.empty() || LooksLikeP4Source(*text) || absl::StrContains(start, "preamble"))
    return false;
  if (start[0] != '{') return true;
  if (absl::StrContains(start, "\"header_types\"")) return false;
  const StatusOr<JsonValue> root = ParseJsonDocument("pipeline", *text);
  return root.ok() && root->Find("pipelines") == nullptr;
}

std::string CanonicalPipeline(std::string_view pipeline) {
  const StatusOr<std::string> text = DecodeText("pipeline", pipeline);
  StatusOr<JsonValue> root = text.ok() ? ParseJsonDocument("pipeline", *text) : text.status();
  if (!root.ok() || root->Find("pipelines") == nullptr) return std::string(pipeline);
  std::erase_if(root->children, [](const JsonValue& member) { return member.key == "program"; });
  std::string canonical;
  AppendCanonical(*root, canonical);
  return canonical;
}

bool AreEquivalent(const ProgramFiles& one, const ProgramFiles& other) {
  return (one.target == other.target || SayTheSameTarget(one.target, other.target)) &&
         (one.p4info == other.p4info || SayTheSameP4Info(one.p4info, other.p4info)) &&
         (one.pipeline == other.pipeline ||
          CanonicalPipeline(one.pipeline) == CanonicalPipeline(other.pipeline));
}

}  // namespace interlock

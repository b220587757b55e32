#include <yaml.h>

#include <algorithm>
#include <map>
#include <set>

#include "api/statefile/formats.h"
#include "model/base/limits.h"

namespace interlock::statefile {
namespace {

// What aliases may copy in all. Aliases of aliases could otherwise fill the memory.
constexpr size_t kAliasBytes = size_t{256} << 20;
constexpr size_t kAliasChargeStep = 64 << 10;

std::string_view YamlText(const yaml_char_t* text) {
  return text == nullptr ? "" : reinterpret_cast<const char*>(text);
}

// Any other number stays a string, which the daemon reads as a number if the field holds one. So
// YAML 1.1's octal and base 60 cannot change a port or a MAC address.
JsonValue::Kind KindOfPlain(std::string& text) {
  if (text.empty() || text == "~" || text == "null") return JsonValue::Kind::kNull;
  if (text == "True" || text == "TRUE") text = "true";
  if (text == "False" || text == "FALSE") text = "false";
  if (text == "true" || text == "false") return JsonValue::Kind::kBoolean;
  const bool number = text.find_first_not_of("0123456789") == std::string::npos &&
                      text.size() < 20 && (text[0] != '0' || text.size() == 1);
  return number ? JsonValue::Kind::kNumber : JsonValue::Kind::kString;
}

class YamlReader {
 public:
  YamlReader(const Source& source, std::string_view text) : source_(source) {
    IL_CHECK(yaml_parser_initialize(&parser_) == 1);
    yaml_parser_set_input_string(&parser_, reinterpret_cast<const yaml_char_t*>(text.data()),
                                 text.size());
  }
  YamlReader(const YamlReader&) = delete;
  YamlReader& operator=(const YamlReader&) = delete;
  ~YamlReader() {
    yaml_event_delete(&event_);
    yaml_parser_delete(&parser_);
  }

  StatusOr<JsonValue> Read() {
    do {
      IL_RETURN_IF_ERROR(Next());
    } while (event_.type == YAML_STREAM_START_EVENT || event_.type == YAML_DOCUMENT_START_EVENT);
    IL_ASSIGN_OR_RETURN(JsonValue root, ReadNode(0));
    IL_RETURN_IF_ERROR(Next());
    IL_RETURN_IF_ERROR(Next());
    if (event_.type != YAML_STREAM_END_EVENT)
      return Here(Invalid("a second document starts here; join them into one"));
    // A list whose items have all been commented out.
    for (JsonValue& list : root.children) {
      if (list.kind == JsonValue::Kind::kNull) list.kind = JsonValue::Kind::kArray;
    }
    return root;
  }

 private:
  static Position PositionOf(const yaml_mark_t& mark) {
    return {static_cast<int>(mark.line + 1), static_cast<int>(mark.column + 1)};
  }
  Status Here(const Status& error) const {
    return At(source_.file, PositionOf(event_.start_mark), error);
  }

  Status Next() {
    yaml_event_delete(&event_);
    if (yaml_parser_parse(&parser_, &event_) == 1) return OkStatus();
    return At(source_.file, PositionOf(parser_.problem_mark),
              Invalid("this is not valid YAML: {}; mend it, and indent only with spaces",
                      parser_.problem == nullptr ? "it cannot be read" : parser_.problem));
  }

  Status Charge(const JsonValue& copied, size_t depth) {
    copied_bytes_ += sizeof copied + copied.key.size() + copied.text.size();
    if (depth > limits::kProgramNesting) return Here(NestedTooDeeply());
    if (copied_bytes_ > kAliasBytes)
      return Here(Exhausted("anchors and aliases copy over {} bytes; use fewer", kAliasBytes));
    if (copied_bytes_ > charged_bytes_) {
      const size_t more = copied_bytes_ - charged_bytes_ + kAliasChargeStep;
      // A copy is also spelled as JSON, and that text is copied again.
      IL_RETURN_IF_ERROR(source_.charge(4 * more));
      charged_bytes_ += more;
    }
    for (const JsonValue& child : copied.children) IL_RETURN_IF_ERROR(Charge(child, depth + 1));
    return OkStatus();
  }

  // Reads the node that starts at the current event, up to its last event.
  StatusOr<JsonValue> ReadNode(size_t depth) {
    if (depth > limits::kProgramNesting) return Here(NestedTooDeeply());
    JsonValue node{.position = PositionOf(event_.start_mark)};
    std::string anchor;
    std::string_view tag;
    if (event_.type == YAML_ALIAS_EVENT) {
      const auto found = anchors_.find(std::string(YamlText(event_.data.alias.anchor)));
      if (found == anchors_.end()) return Here(Invalid("this alias has no anchor above it"));
      IL_RETURN_IF_ERROR(Charge(found->second, depth));
      return found->second;
    }
    if (event_.type == YAML_SCALAR_EVENT) {
      const auto& scalar = event_.data.scalar;
      anchor = YamlText(scalar.anchor);
      tag = YamlText(scalar.tag);
      node.text.assign(reinterpret_cast<const char*>(scalar.value), scalar.length);
      const bool plain = scalar.style == YAML_PLAIN_SCALAR_STYLE && tag.empty();
      node.kind = plain ? KindOfPlain(node.text) : JsonValue::Kind::kString;
      if (tag == YAML_STR_TAG) tag = "";
    } else if (event_.type == YAML_SEQUENCE_START_EVENT) {
      anchor = YamlText(event_.data.sequence_start.anchor);
      tag = YamlText(event_.data.sequence_start.tag);
      node.kind = JsonValue::Kind::kArray;
    } else if (event_.type == YAML_MAPPING_START_EVENT) {
      anchor = YamlText(event_.data.mapping_start.anchor);
      tag = YamlText(event_.data.mapping_start.tag);
      node.kind = JsonValue::Kind::kObject;
    }
    if (!tag.empty()) return Here(Invalid("the tag {:.60} is not supported; leave it out", tag));
    if (node.kind >= JsonValue::Kind::kArray) IL_RETURN_IF_ERROR(ReadChildren(node, depth));
    if (!anchor.empty()) {
      IL_RETURN_IF_ERROR(Charge(node, depth));
      anchors_[anchor] = node;
    }
    return node;
  }

  Status ReadChildren(JsonValue& node, size_t depth) {
    std::vector<JsonValue> merged;
    while (true) {
      IL_RETURN_IF_ERROR(Next());
      if (event_.type == YAML_SEQUENCE_END_EVENT || event_.type == YAML_MAPPING_END_EVENT) break;
      IL_ASSIGN_OR_RETURN(JsonValue child, ReadNode(depth + 1));
      if (node.kind == JsonValue::Kind::kObject) {
        if (child.kind >= JsonValue::Kind::kArray) return Here(Invalid("a key must be a name"));
        IL_RETURN_IF_ERROR(Next());
        IL_ASSIGN_OR_RETURN(JsonValue value, ReadNode(depth + 1));
        value.key = std::move(child.text);
        value.position = child.position;
        child = std::move(value);
      }
      if (child.key == "<<" && child.kind == JsonValue::Kind::kArray) {
        std::move(child.children.begin(), child.children.end(), std::back_inserter(merged));
      } else {
        (child.key == "<<" ? merged : node.children).push_back(std::move(child));
      }
    }
    if (merged.empty()) return OkStatus();
    std::set<std::string> keys;
    for (const JsonValue& own : node.children) keys.insert(own.key);
    for (JsonValue& base : merged) {
      if (base.kind != JsonValue::Kind::kObject)
        return At(source_.file, base.position,
                  Invalid("<< takes mappings; give one or a list of them"));
      for (JsonValue& member : base.children) {
        if (keys.insert(member.key).second) node.children.push_back(std::move(member));
      }
    }
    return OkStatus();
  }

  const Source& source_;
  yaml_parser_t parser_{};
  yaml_event_t event_{};
  std::map<std::string, JsonValue> anchors_;
  size_t copied_bytes_ = 0;
  size_t charged_bytes_ = 0;
};

}  // namespace

StatusOr<JsonValue> ParseYaml(const Source& source, std::string_view text) {
  return YamlReader(source, text).Read();
}

}  // namespace interlock::statefile

#include "api/statefile/document.h"

#include <algorithm>
#include <set>

#include <fmt/format.h>

#include "api/cli/shell/commands.h"
#include "api/codec/json/words.h"
#include "api/codec/json/writer.h"
#include "api/statefile/formats.h"
#include "model/base/bytes.h"
#include "model/base/error_list.h"
#include "model/base/error_part.h"
#include "model/program/names.h"

namespace interlock::statefile {
namespace {

using Shape = JsonValue::Kind;

constexpr std::string_view kSpace = " \t\r\n";

bool IsStateKey(std::string_view key) {
  return key == "revision" ||
         std::count(std::begin(json::kStateLists), std::end(json::kStateLists), key) != 0;
}

std::string_view Unpadded(std::string_view text) {
  text.remove_prefix(std::min(text.find_first_not_of(kSpace), text.size()));
  return text.substr(0, text.find_last_not_of(kSpace) + 1);
}

// Looks only at the two ends, the first key and the start of the first list.
bool IsJsonState(std::string_view text) {
  text = Unpadded(WithoutByteOrderMark(text));
  if (!text.starts_with('{') || !text.ends_with('}') || text.find('[') == text.npos) return false;
  text = Unpadded(text.substr(1));
  return text.starts_with('"') && IsStateKey(text.substr(1, text.find('"', 1) - 1));
}

// From the first character that is no space and in no comment.
std::string_view Content(std::string_view text) {
  for (text = Unpadded(text); text.starts_with('#') || text.starts_with("//");)
    text = Unpadded(text.substr(std::min(text.find('\n'), text.size())));
  return text;
}

enum class Syntax : uint8_t { kJson, kYaml, kCommands };

// A file of commands may open with any text, so the first line that only one format has decides.
Syntax SyntaxOf(std::string_view content) {
  const auto key_of = [](std::string_view line) {
    return Unpadded(line.substr(0, line.find(':')));
  };
  const std::string_view key = key_of(content);
  const bool opens_as_yaml =
      content.starts_with('-') || content.starts_with('%') ||
      (key.size() < content.size() && key.find_first_of(kSpace) == std::string_view::npos);
  if (content.starts_with('{') || content.starts_with('[')) return Syntax::kJson;
  for (std::string_view rest = content; !rest.empty(); Take(rest, 1)) {
    const std::string_view line = Unpadded(Take(rest, rest.find('\n')));
    if (line.starts_with('{') && !opens_as_yaml) return Syntax::kJson;
    if (IsStateKey(key_of(line)) || IsRuntimeKey(key_of(line))) return Syntax::kYaml;
    if (shell::FindCommand(line.substr(0, line.find_first_of(kSpace))) != nullptr)
      return Syntax::kCommands;
  }
  return opens_as_yaml ? Syntax::kYaml : Syntax::kCommands;
}

void AppendJson(const JsonValue& value, std::string& out) {
  const bool object = value.kind == Shape::kObject;
  if (object || value.kind == Shape::kArray) {
    out += object ? '{' : '[';
    for (const JsonValue& child : value.children) {
      if (&child != value.children.data()) out += ',';
      if (object) out.append(json::Writer().String(child.key).Take()).append(":");
      AppendJson(child, out);
    }
    out += object ? '}' : ']';
  } else if (value.kind == Shape::kString) {
    out += json::Writer().String(value.text).Take();
  } else {
    out += value.kind == Shape::kNull ? "null" : value.text;
  }
}

std::vector<JsonValue> TakeItems(JsonValue& root) {
  std::vector<JsonValue> items;
  for (const std::string_view name : json::kStateLists) {
    for (JsonValue& list : root.children) {
      for (size_t i = 0; list.key == name && i < list.children.size(); ++i)
        items.emplace_back(std::move(list.children[i])).key = fmt::format("{}[{}]", name, i);
    }
  }
  return items;
}

Status CheckStateKeys(const std::string& file, const JsonValue& root) {
  if (root.kind != Shape::kObject)
    return At(file, root.position, Invalid("a state is an object of lists, such as \"entries\""));
  if (root.children.size() == 1 && root.children[0].key == "revision")
    return At(file, root.position,
              Invalid("the state has no list; to delete all intent, write {{}}"));
  std::set<std::string_view> seen;
  for (const JsonValue& list : root.children) {
    if (!seen.insert(list.key).second)
      return At(file, list.position, Invalid("\"{:.60}\" is given twice; join the two", list.key));
    if (list.key == "updates") {
      return At(file, list.position,
                Invalid("this is a transaction, not a state; send it to POST /v1/transactions"));
    }
    if (!IsStateKey(list.key)) {
      return At(file, list.position,
                Invalid("a state has no \"{:.60}\"; its lists are {}{}", list.key,
                        fmt::join(json::kStateLists, ", "),
                        Suggestion(list.key,
                                   {std::begin(json::kStateLists), std::end(json::kStateLists)})));
    }
    if (list.key != "revision" && list.kind != Shape::kArray)
      return At(file, list.position, Invalid("\"{}\" must be a list; write [] for none", list.key));
  }
  return OkStatus();
}

StatusOr<Document> ReadTree(const Source& source, JsonValue root) {
  const auto has_runtime_key = [](const JsonValue& member) { return IsRuntimeKey(member.key); };
  if (std::any_of(root.children.begin(), root.children.end(), has_runtime_key))
    return ReadRuntimeFile(source, root);
  IL_RETURN_IF_ERROR(CheckStateKeys(source.file, root));
  Document document;
  AppendJson(root, document.body);
  document.origins = TakeItems(root);
  return document;
}

// The first part of an item that has the word as its key or its value.
const JsonValue* PartNamed(const JsonValue& item, std::string_view word) {
  for (const JsonValue& part : item.children) {
    if (part.key == word || part.text == word) return &part;
    if (const JsonValue* inner = PartNamed(part, word)) return inner;
  }
  return nullptr;
}

// An item may span many lines. A word that it lacks, such as a name that the file has shortened, is
// passed over.
Position PositionIn(const JsonValue& item, const Status& refusal) {
  const JsonValue* place = &item;
  for (const std::string& word : PartsOf(refusal)) {
    const JsonValue* part = word == "params" ? place->Find("action_params") : nullptr;
    if (part == nullptr) part = PartNamed(*place, word);
    if (part != nullptr) place = part;
    if (place->kind != Shape::kObject) break;
  }
  return place->position;
}

Status AtItem(const std::string& file, const std::vector<JsonValue>& items, const Status& refusal) {
  const std::optional<size_t> update = UpdateOf(refusal);
  if (!update || *update >= items.size()) return At(file, refusal);
  const JsonValue& item = items[*update];
  // The daemon may name the item by its place in the body, which the user may never have seen.
  std::string_view message = MessageOf(refusal);
  if (message.starts_with(item.key + ": ")) message.remove_prefix(item.key.size() + 2);
  return At(file, PositionIn(item, refusal), ErrorMaker{refusal.code()}("{}", message));
}

Status AtItems(const std::string& file, const std::vector<JsonValue>& items,
               const Status& refusal) {
  ErrorList located;
  for (const Status& error : ErrorsOf(refusal)) {
    const Status placed = AtItem(file, items, error);
    const std::optional<size_t> update = UpdateOf(error);
    located.Add(update ? InUpdate(*update, placed) : placed).IgnoreError();
  }
  return located.status();
}

StatusOr<Document> ReadText(const Source& source, bool yaml, const std::string& text) {
  if (!yaml && IsJsonState(text)) return Document{.body = text};
  const std::string_view content = Content(text);
  if (content.empty() && source.merge) return Document{.body = "{}"};
  if (content.empty())
    return Invalid("{}: the file is empty; to delete all intent, write {{}} in it", source.file);
  const std::string_view word = content.substr(0, content.find_first_of(" \t\n:{<"));
  for (const char* field :
       {"device_id", "role_id", "role", "election_id", "updates", "atomicity"}) {
    if (!yaml && word == field) return ReadWriteRequest(source, text);
  }
  const Syntax syntax = yaml ? Syntax::kYaml : SyntaxOf(content);
  if (syntax == Syntax::kCommands) return ReadCommandFile(source, text);
  const std::string_view start = Unpadded(text);
  if (syntax == Syntax::kJson && start[0] != '{' && start[0] != '[') {
    return At(
        source.file, After(std::string_view(text).substr(0, start.data() - text.data())),
        Invalid("no format that `apply --help` lists has text before JSON; remove this line"));
  }
  IL_ASSIGN_OR_RETURN(JsonValue root, syntax == Syntax::kJson ? ParseJsonDocument(source.file, text)
                                                              : ParseYaml(source, text));
  return ReadTree(source, std::move(root));
}

}  // namespace

size_t ReadingCost(std::string_view text) {
  const auto starts_value = [](char c) {
    return std::string_view(",[{<:-?\n").find(c) != std::string_view::npos;
  };
  return 16 * text.size() + 384 * std::ranges::count_if(text, starts_value);
}

StatusOr<Document> ReadDocument(const Source& source, std::string bytes) {
  const bool yaml = source.file.ends_with(".yaml") || source.file.ends_with(".yml");
  if (!yaml && IsJsonState(bytes)) return Document{.body = std::move(bytes)};
  IL_ASSIGN_OR_RETURN(const std::string text, DecodeText(source.file, bytes));
  IL_RETURN_IF_ERROR(source.charge(ReadingCost(text)));
  IL_ASSIGN_OR_RETURN(Document document, ReadText(source, yaml, text));
  // Decoding puts this character for a byte that is not UTF-8, which only a comment may have.
  constexpr std::string_view kReplacement = "\ufffd";
  const size_t replaced = text.find(kReplacement);
  if (replaced == std::string::npos || bytes.find(kReplacement) != std::string::npos ||
      document.body.find(kReplacement) == std::string::npos)
    return document;
  return At(source.file, After(std::string_view(text).substr(0, replaced)),
            Invalid("this character is not UTF-8; save the file as UTF-8"));
}

Status Locate(const std::string& file, const Document& document, const Status& refusal) {
  if (!UpdateOf(refusal) && !absl::IsInvalidArgument(refusal)) return refusal;
  if (!document.origins.empty()) return AtItems(file, document.origins, refusal);
  const StatusOr<std::string> text = DecodeText(file, document.body);
  if (!text.ok()) return At(file, refusal);
  IL_ASSIGN_OR_RETURN(JsonValue root, ParseJsonDocument(file, *text));
  IL_RETURN_IF_ERROR(CheckStateKeys(file, root));
  return AtItems(file, TakeItems(root), refusal);
}

}  // namespace interlock::statefile

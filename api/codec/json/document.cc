#include "api/codec/json/document.h"

#include <algorithm>

#include <fmt/format.h>

#include "api/codec/json/requests.h"
#include "api/codec/json/syntax.h"
#include "api/service/budget.h"
#include "model/base/bytes.h"
#include "model/base/error_part.h"
#include "model/base/limits.h"
#include "model/program/names.h"
#include "model/program/spelling.h"

namespace interlock::json {
namespace {

// Faulting in fresh buffers costs more than parsing does, so each thread keeps those of a body up
// to this size: a few thousand updates.
constexpr size_t kSmallBodyBytes = 512 << 10;

simdjson::dom::parser& ThreadParser() {
  thread_local simdjson::dom::parser parser;
  return parser;
}

Status RefuseWord(std::string_view what, std::string_view verb, std::string_view word,
                  std::span<const std::string_view> known) {
  return InPart(
      word, Invalid("{} {} \"{:.60}\"; use one of: {}{}", what, verb, word, fmt::join(known, ", "),
                    Suggestion(word, {known.begin(), known.end()})));
}

std::string DescribeValue(Value value) {
  if (value.is_object()) return "an object";
  if (value.is_array()) return "a list";
  if (value.is_string()) return fmt::format("\"{:.60}\"", value.get_string().value_unsafe());
  if (value.is_uint64()) return std::to_string(value.get_uint64().value_unsafe());
  if (value.is_int64()) return std::to_string(value.get_int64().value_unsafe());
  if (value.is_number()) return fmt::format("{:#}", value.get_double().value_unsafe());
  if (value.is_bool()) return value.get_bool().value_unsafe() ? "true" : "false";
  return "null";
}

template <typename T>
StatusOr<T> ReadAs(std::string_view wanted, const Slot& slot, std::string_view what) {
  T result{};
  if (!slot || slot->get(result) != simdjson::SUCCESS) return Expected(wanted, slot, what);
  return result;
}

}  // namespace

void FreeThreadBuffers() { ThreadParser() = simdjson::dom::parser(); }

StatusOr<Value> Document::Parse(std::string text) {
  const size_t size = text.size();
  text.append(simdjson::SIMDJSON_PADDING, ' ');
  const std::string_view json = WithoutByteOrderMark({text.data(), size});

  simdjson::dom::parser large_parser;
  const bool small = size <= kSmallBodyBytes;
  simdjson::dom::parser& parser = small ? ThreadParser() : large_parser;
  Value root;
  // The parser counts the document itself as a level.
  simdjson::error_code error =
      parser.allocate(std::max(parser.capacity(), json.size()), limits::kRequestNesting + 1);
  if (error == simdjson::SUCCESS) {
    error = parser.parse_into_document(small ? parser.doc : large_, json.data(), json.size(), false)
                .get(root);
  }
  if (error == simdjson::SUCCESS) return root;
  if (error == simdjson::MEMALLOC) {
    return ServerBusy(
        Unavailable("there is no memory for a body of {} bytes; send smaller ones", size));
  }
  if (error == simdjson::DEPTH_ERROR) {
    return PastLimit(Exhausted("the body nests more than {} levels deep, which no request needs",
                               limits::kRequestNesting));
  }
  return ExplainSyntax(json);
}

Status Expected(std::string_view wanted, const Slot& found, std::string_view what) {
  const Status error =
      Invalid("{} is {}; write {}", what, found ? DescribeValue(*found) : "missing", wanted);
  return found && found->is_string() ? InPart(found->get_string().value_unsafe(), error) : error;
}

StatusOr<std::string_view> ReadString(const Slot& slot, std::string_view what) {
  return ReadAs<std::string_view>("a string", slot, what);
}

StatusOr<simdjson::dom::array> ReadArray(const Slot& slot, std::string_view what) {
  return ReadAs<simdjson::dom::array>("a list", slot, what);
}

StatusOr<simdjson::dom::object> ReadObject(const Slot& slot, std::string_view what) {
  return ReadAs<simdjson::dom::object>("an object", slot, what);
}

StatusOr<bool> ReadFlag(const Slot& slot, std::string_view what) {
  if (!slot) return false;
  return ReadAs<bool>("true or false", slot, what);
}

StatusOr<uint64_t> ReadUnsigned(const Slot& slot, std::string_view what, uint64_t most) {
  uint64_t number = 0;
  bool fits = true;
  std::string_view text;
  if (slot && slot->is_string()) {
    text = slot->get_string().value_unsafe();
    const StatusOr<Bytes> bytes = ParseNumber(text);
    if (!bytes.ok()) return At(what, InPart(text, bytes.status()));
    fits = Significant(*bytes).size() <= sizeof number;
    number = ReadNumber(*bytes);
  } else {
    IL_ASSIGN_OR_RETURN(number, ReadAs<uint64_t>("a whole number, 0 or more", slot, what));
  }
  if (fits && number <= most) return number;
  return InPart(text, OutOfRange("{} is {}; use at most {}", what, DescribeValue(*slot), most));
}

StatusOr<size_t> ReadChoice(const Slot& slot, std::string_view what,
                            std::span<const std::string_view> words) {
  IL_ASSIGN_OR_RETURN(const std::string_view word, ReadString(slot, what));
  const auto found = std::ranges::find(words, word);
  if (found == words.end()) return RefuseWord(what, "cannot be", word, words);
  return static_cast<size_t>(found - words.begin());
}

Status FillSlots(Value object, std::string_view what, std::span<const std::string_view> keys,
                 std::span<Slot> slots) {
  IL_ASSIGN_OR_RETURN(const simdjson::dom::object pairs, ReadObject(object, what));
  for (const auto [key, value] : pairs) {
    const auto found = std::ranges::find(keys, key);
    if (found == keys.end()) return RefuseWord(what, "cannot have the key", key, keys);
    Slot& slot = slots[found - keys.begin()];
    if (slot) return InPart(key, Invalid("{} has the key \"{}\" twice; give it once", what, key));
    slot = value;
  }
  return OkStatus();
}

}  // namespace interlock::json

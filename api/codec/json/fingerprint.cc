#include "api/codec/json/fingerprint.h"

#include <xxhash.h>

#include "model/base/bytes.h"

namespace interlock::json {
namespace {

uint64_t HashText(std::string_view text, uint64_t seed) {
  return XXH64(text.data(), text.size(), seed);
}

// The parser has bounded the depth.
uint64_t HashValue(Value value, uint64_t seed) {
  if (simdjson::dom::object object; value.get(object) == simdjson::SUCCESS) {
    uint64_t sum = 0;
    for (const auto [key, member] : object) sum += HashValue(member, HashText(key, 0));
    return HashText("{" + NumberBytes(sum, sizeof sum), seed);
  }
  if (simdjson::dom::array array; value.get(array) == simdjson::SUCCESS) {
    uint64_t hash = HashText("[", seed);
    for (const Value item : array) hash = HashValue(item, hash);
    return HashText("]", hash);
  }
  if (std::string_view text; value.get(text) == simdjson::SUCCESS)
    return HashText(text, HashText("\"", seed));
  if (uint64_t number = 0; value.get(number) == simdjson::SUCCESS)
    return HashText("#" + NumberBytes(number, sizeof number), seed);
  if (double number = 0; value.get(number) == simdjson::SUCCESS)
    return HashText(fmt::format("{:a}", number), seed);
  return HashText(simdjson::minify(value), seed);
}

}  // namespace

uint64_t Fingerprint(std::string_view route, const Slot& part) {
  const uint64_t seed = HashText(route, 0);
  return part ? HashValue(*part, seed) : seed;
}

}  // namespace interlock::json

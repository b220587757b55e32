#include "model/base/error_part.h"

#include <absl/strings/cord.h>

namespace interlock {

static std::string PartPayload(size_t depth) { return fmt::format("interlock/part/{}", depth); }

Status InPart(std::string_view word, Status status) {
  // No name is longer, and an error must not repeat a large input.
  constexpr size_t kLongestWord = 200;
  if (!word.empty() && word.size() <= kLongestWord)
    status.SetPayload(PartPayload(PartsOf(status).size()), absl::Cord(std::string(word)));
  return status;
}

Status InParts(const std::vector<std::string>& words, Status status) {
  for (size_t i = words.size(); i-- > 0;) status = InPart(words[i], status);
  return status;
}

std::vector<std::string> PartsOf(const Status& status) {
  std::vector<std::string> words;
  while (const auto word = status.GetPayload(PartPayload(words.size())))
    words.emplace(words.begin(), *word);
  return words;
}

}  // namespace interlock

#include "api/service/access_lists.h"

#include <algorithm>
#include <optional>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>
#include <openssl/sha.h>

#include "api/service/limits.h"
#include "model/base/printable.h"

namespace interlock {
namespace {

// A line that is neither blank nor a comment.
struct ListLine {
  size_t number = 0;
  std::vector<std::string> words;
};

std::vector<std::string> WordsOf(const std::string& text) {
  return absl::StrSplit(text, absl::ByAnyChar(" \t\r\n"), absl::SkipEmpty());
}

std::vector<ListLine> LinesOfList(std::string_view text) {
  const std::vector<std::string> all = absl::StrSplit(std::string(text), '\n');
  std::vector<ListLine> lines;
  for (size_t i = 0; i < all.size(); ++i) {
    std::vector<std::string> words = WordsOf(all[i]);
    if (!words.empty() && !words[0].starts_with('#')) lines.push_back({i + 1, std::move(words)});
  }
  return lines;
}

// The first `kept` words are no comment, since a token may start with that sign.
void DropComment(std::vector<std::string>& words, size_t kept) {
  const auto first = words.begin() + static_cast<ptrdiff_t>(std::min(kept, words.size()));
  words.erase(std::find_if(first, words.end(), [](const auto& word) { return word[0] == '#'; }),
              words.end());
}

std::string PlaceOf(std::string_view file, const ListLine& line) {
  return fmt::format("{}:{}", file, line.number);
}

StatusOr<Sender> ReadSender(std::string name, const std::string& right, std::string_view form) {
  const auto* const word =
      std::find(std::begin(kRightWords) + 1, std::end(kRightWords), absl::AsciiStrToLower(right));
  if (word == std::end(kRightWords))
    return Invalid("the right is not read, write or admin; write the line as {}", form);
  if (name.size() > limits::kSenderNameBytes)
    return Invalid("the name has more than {} bytes; shorten it", limits::kSenderNameBytes);
  if (Printable(name) != name)
    return Invalid("the name has a control character or is not UTF-8; save the file as UTF-8");
  return Sender{std::move(name), static_cast<Right>(word - std::begin(kRightWords))};
}

std::string DigestOf(std::string_view token) {
  std::string digest(SHA256_DIGEST_LENGTH, '\0');
  IL_CHECK(SHA256(reinterpret_cast<const uint8_t*>(token.data()), token.size(),
                  reinterpret_cast<uint8_t*>(digest.data())) != nullptr);
  return digest;
}

// Letter case tells URIs apart, but not people or hosts.
std::string ComparedForm(const std::string& name) {
  const std::string spaced = absl::StrJoin(WordsOf(name), " ");
  return name.find(':') == std::string::npos ? absl::AsciiStrToLower(spaced) : spaced;
}

// The only word of a file is the token whatever it starts with. A lone word among named tokens
// is none, since a line that was cut short would then give all rights.
std::optional<std::string> BareToken(std::string_view text, const std::vector<ListLine>& lines) {
  std::vector<std::string> words = WordsOf(std::string(text));
  if (lines.size() == 1) words = lines[0].words;
  return words.size() == 1 ? std::optional(words[0]) : std::nullopt;
}

}  // namespace

StatusOr<TokenList> TokenList::Read(std::string_view file, std::string_view text) {
  constexpr std::string_view kForm = "NAME RIGHT TOKEN";
  TokenList list;
  std::vector<ListLine> lines = LinesOfList(text);
  if (const std::optional<std::string> token = BareToken(text, lines)) {
    list.senders_[DigestOf(*token)] = {.right = Right::kAdmin};
    return list;
  }
  if (lines.empty()) return Invalid("{}: it has no token; add a line of {}", file, kForm);
  std::map<std::string, size_t> numbers;
  for (ListLine& line : lines) {
    const std::string place = PlaceOf(file, line);
    DropComment(line.words, 3);
    if (line.words.size() != 3) {
      return Invalid("{}: the line has {} word{}; write it as {}, with no white space within one",
                     place, line.words.size(), line.words.size() == 1 ? "" : "s", kForm);
    }
    if (line.words[2] == "#")
      return Invalid("{}: a comment stands in the token's place; write it as {}", place, kForm);
    StatusOr<Sender> sender = ReadSender(line.words[0], line.words[1], kForm);
    IL_RETURN_IF_ERROR(At(place, sender.status()));
    const std::string digest = DigestOf(line.words[2]);
    if (const auto [first, is_new] = numbers.emplace(digest, line.number); !is_new)
      return Invalid("{}: line {} has the same token; give each its own", place, first->second);
    list.senders_[digest] = *std::move(sender);
  }
  return list;
}

const Sender* TokenList::Find(std::string_view token) const {
  const auto found = senders_.find(DigestOf(token));
  return found == senders_.end() ? nullptr : &found->second;
}

StatusOr<ClientList> ClientList::Read(std::string_view file, std::string_view text) {
  constexpr std::string_view kForm = "NAME RIGHT";
  ClientList list;
  std::map<std::string, size_t> numbers;
  for (ListLine& line : LinesOfList(text)) {
    const std::string place = PlaceOf(file, line);
    DropComment(line.words, 1);
    if (line.words.size() == 1)
      return Invalid("{}: the line has 1 word; write it as {}", place, kForm);
    const std::string name = absl::StrJoin(line.words.begin(), line.words.end() - 1, " ");
    StatusOr<Sender> sender = ReadSender(name, line.words.back(), kForm);
    IL_RETURN_IF_ERROR(At(place, sender.status()));
    const std::string key = ComparedForm(name);
    if (const auto [first, is_new] = numbers.emplace(key, line.number); !is_new)
      return Invalid("{}: line {} has the same name; keep one of them", place, first->second);
    list.senders_[key] = *std::move(sender);
  }
  if (numbers.empty()) return Invalid("{}: it has no name; add a line of {}", file, kForm);
  return list;
}

const Sender* ClientList::Find(std::span<const std::string> names) const {
  for (const std::string& name : names) {
    if (const auto found = senders_.find(ComparedForm(name)); found != senders_.end())
      return &found->second;
  }
  return nullptr;
}

}  // namespace interlock

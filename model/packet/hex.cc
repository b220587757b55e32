#include "model/packet/hex.h"

#include <algorithm>
#include <charconv>
#include <optional>
#include <span>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/strings/str_replace.h>

#include "model/base/printable.h"
#include "model/packet/limits.h"

namespace interlock {
namespace {

constexpr std::string_view kBlanks = " \t\r\n\v\f";
constexpr size_t kNowhere = std::string_view::npos;
constexpr size_t kDumpLineBytes = 16;

bool IsHex(std::string_view text) {
  return !text.empty() && std::ranges::all_of(text, absl::ascii_isxdigit);
}

Bytes Unhex(std::string_view digits) { return absl::HexStringToBytes(std::string(digits)); }

std::string_view Trimmed(std::string_view text) {
  Take(text, text.find_first_not_of(kBlanks));
  return text.substr(0, text.find_last_not_of(kBlanks) + 1);
}

std::string_view WithoutHexPrefix(std::string_view text) {
  return text.substr(text.starts_with("0x") || text.starts_with("0X") ? 2 : 0);
}

std::optional<size_t> NumberIn(std::string_view digits, int base) {
  size_t number = 0;
  const auto [end, error] =
      std::from_chars(digits.data(), digits.data() + digits.size(), number, base);
  if (error != std::errc() || end != digits.data() + digits.size()) return std::nullopt;
  return number;
}

std::string Excerpt(std::string_view text) { return Printable(text.substr(0, 24)); }

struct TextWord {
  std::string_view text;
  size_t gap = 0;  // The blanks before it, of which a tab counts as three.
};

std::vector<TextWord> WordsIn(std::string_view text) {
  std::vector<TextWord> words;
  while (true) {
    const std::string_view gap = Take(text, text.find_first_not_of(kBlanks));
    if (text.empty()) return words;
    words.push_back({Take(text, text.find_first_of(kBlanks)),
                     gap.size() + (gap.find('\t') == kNowhere ? 0 : 2)});
  }
}

std::optional<size_t> OffsetIn(std::string_view word) {
  word = WithoutHexPrefix(word);
  if (word.ends_with(':')) word.remove_suffix(1);
  return word.size() >= 4 && word.size() <= 8 ? NumberIn(word, 16) : std::nullopt;
}

// A line that has the shape of a dump's: an offset, and then groups of digits.
struct DumpLine {
  size_t offset = 0;
  std::vector<TextWord> words;  // After the offset.
  bool set_apart = false;       // By a colon or a wide gap.
};

std::optional<DumpLine> AsDumpLine(std::string_view line) {
  const std::vector<TextWord> words = WordsIn(line);
  if (words.size() < 2 || !IsHex(words[1].text)) return std::nullopt;
  const std::optional<size_t> offset = OffsetIn(words[0].text);
  const bool colon = words[0].text.ends_with(':');
  // Without a colon, only single bytes tell an offset from a packet's first group.
  if (!offset || (!colon && words[1].text.size() != 2)) return std::nullopt;
  return DumpLine{*offset, {words.begin() + 1, words.end()}, colon || words[1].gap > 1};
}

// Whether the words are the column that shows these bytes as text.
bool ShowsBytes(std::span<const TextWord> words, BytesView bytes) {
  std::string column;
  for (const TextWord& word : words) column += word.text;
  std::string shown;
  for (const char byte : bytes) {
    if (byte != ' ') shown += absl::ascii_isgraph(byte) ? byte : '.';
  }
  const size_t spaces = std::ranges::count(bytes, ' ') + (bytes.size() > 8 ? 1 : 0);
  return words.size() <= spaces + 1 && (column == shown || column == "|" + shown + "|");
}

// The column of text may itself look like hex, so it is known by its content or its distance.
StatusOr<Bytes> BytesOfLine(std::span<const TextWord> words) {
  const size_t group = words[0].text.size();
  Bytes bytes;
  for (; !words.empty(); words = words.subspan(1)) {
    const TextWord& word = words[0];
    const bool fits = IsHex(word.text) && word.text.size() % 2 == 0 && word.text.size() <= group;
    if (!bytes.empty() && bytes.size() <= 4 * kDumpLineBytes && (word.gap > 1 || !fits)) {
      // Some tools leave a wider gap after each eight bytes.
      const bool middle = fits && word.gap <= 3 && bytes.size() % 8 == 0;
      const bool column = !middle && word.gap > 1 && words.size() <= bytes.size() + 1 &&
                          (word.gap > 2 || bytes.size() % kDumpLineBytes == 0);
      if (column || ShowsBytes(words, bytes)) break;
    }
    if (!fits) {
      return Invalid("\"{}\" is no group of hex digits; write two for each byte",
                     Excerpt(word.text));
    }
    bytes += Unhex(word.text);
  }
  return bytes;
}

std::vector<std::string_view> LinesIn(std::string_view text) {
  std::vector<std::string_view> lines;
  while (!text.empty()) {
    lines.push_back(Trimmed(Take(text, text.find_first_of("\r\n"))));
    Take(text, text.starts_with("\r\n") ? 2 : 1);
  }
  return lines;
}

// Plain hex may have blanks and colons anywhere, so text that could be plain needs clear signs.
bool IsDump(std::string_view text, std::span<const std::string_view> lines) {
  const bool could_be_plain = std::ranges::all_of(WithoutHexPrefix(text), [](char letter) {
    return absl::ascii_isxdigit(letter) || absl::ascii_isspace(letter) || letter == ':';
  });
  std::vector<DumpLine> found;
  for (size_t i = 0; i < lines.size() && found.size() < 2; ++i) {
    if (std::optional<DumpLine> line = AsDumpLine(lines[i])) {
      found.push_back(*std::move(line));
    } else if (could_be_plain && !lines[i].empty() && found.empty()) {
      return false;
    }
  }
  if (found.empty()) return false;
  const DumpLine& first = found[0];
  if (!could_be_plain) return first.set_apart || first.offset == 0;
  if (found.size() == 1) {
    // od sets nothing apart, but ends with the offset after its last byte.
    const std::string_view last = text.substr(text.find_last_of("\r\n") + 1);
    return first.offset == 0 && (first.set_apart || OffsetIn(last) == first.words.size());
  }
  const bool rises = found[1].offset > first.offset && found[1].offset % 8 == 0;
  return first.offset == 0 ? first.set_apart || rises : first.set_apart && rises;
}

// What tcpdump prints as it ends.
bool IsCaptureTotal(std::string_view line) {
  return line == "^C" || line.ends_with(" captured") || line.ends_with(" by filter") ||
         line.ends_with(" by kernel") || line.ends_with(" by interface");
}

Status CheckOffset(size_t offset, size_t bytes_before) {
  if (offset == bytes_before) return OkStatus();
  if (offset == 0) return Invalid("a second packet starts here; give only one");
  return Invalid(
      "the offset is {:#06x}, but {} bytes ({:#06x}) come before it; copy the whole dump", offset,
      bytes_before, bytes_before);
}

// tcpdump's -x and -X print such a dump under their summary.
bool LacksLinkHeader(std::span<const std::string_view> lines, BytesView bytes) {
  const auto summarises = [&](std::string_view word) {
    return std::ranges::any_of(lines, [&](std::string_view line) {
      const std::vector<TextWord> words = WordsIn(line);
      return !AsDumpLine(line) && std::ranges::count(words, word, &TextWord::text) != 0;
    });
  };
  if (bytes.size() < 20) return false;
  const int version = static_cast<uint8_t>(bytes[0]) >> 4;
  return (version == 4 && ReadNumber(bytes.substr(2, 2)) == bytes.size() && summarises("IP")) ||
         (version == 6 && ReadNumber(bytes.substr(4, 2)) + 40 == bytes.size() && summarises("IP6"));
}

// Without options, hexdump and od print words in the machine's byte order.
bool IsDumpOfWords(std::span<const std::string_view> lines) {
  if (lines.size() < 2 || !lines[0].starts_with("0000000 ")) return false;
  const std::vector<TextWord> words = WordsIn(lines[0]);
  return words[1].text.size() > 2 && lines[1].substr(0, lines[1].find(' ')).size() == 7;
}

StatusOr<Bytes> ReadDump(std::span<const std::string_view> lines) {
  Bytes bytes;
  Status stray;  // It may be the summary of a second packet, which is the better cause.
  for (size_t i = 0; i < lines.size(); ++i) {
    const auto here = [i](const Status& error) { return At(fmt::format("line {}", i + 1), error); };
    const std::optional<DumpLine> line = AsDumpLine(lines[i]);
    if (line) {
      if (line->offset != 0) IL_RETURN_IF_ERROR(stray);
      IL_RETURN_IF_ERROR(here(CheckOffset(line->offset, bytes.size())));
      const StatusOr<Bytes> more = BytesOfLine(line->words);
      IL_RETURN_IF_ERROR(here(more.status()));
      bytes += *more;
    } else if (bytes.empty() || lines[i].empty() || IsCaptureTotal(lines[i]) || !stray.ok()) {
      continue;
    } else if (const std::optional<size_t> end = OffsetIn(lines[i])) {
      stray = here(CheckOffset(*end, bytes.size()));
    } else if (lines[i] == "*") {
      stray = here(Invalid("\"*\" stands for lines that were left out; make the dump with -v"));
    } else {
      stray = here(Invalid("\"{}\" is no line of a hex dump; remove it", Excerpt(lines[i])));
    }
  }
  IL_RETURN_IF_ERROR(stray);
  if (LacksLinkHeader(lines, bytes)) {
    return Invalid(
        "the dump starts at its IP header; print it with tcpdump -xx, or remove the "
        "summary line if the packet has no Ethernet header");
  }
  return bytes;
}

// A shell does this to a dump that is not in quotes.
bool HasLostLineEnds(std::string_view line) {
  const std::vector<TextWord> words = WordsIn(line);
  size_t start = 0;
  while (start < words.size() && OffsetIn(words[start].text) != 0U) ++start;
  if (start + 1 >= words.size()) return false;
  const std::string_view zero = words[start].text;
  const size_t group = words[start + 1].text.size();
  if (group != 2 && (group != 4 || !zero.ends_with(':'))) return false;
  const size_t end = start + 1 + 2 * kDumpLineBytes / group;
  for (size_t i = start + 1; i < words.size() && i < end + 3; ++i) {
    if (i < end && words[i].text.size() != group) return false;
    if (i >= end && words[i].text.size() == zero.size() &&
        OffsetIn(words[i].text) == kDumpLineBytes) {
      return true;
    }
  }
  return false;
}

std::string WithoutComments(std::string_view text) {
  std::string code;
  while (!text.empty()) {
    code += Take(text, text.find('/'));
    if (text.starts_with("//")) {
      Take(text, text.find('\n'));
    } else if (text.starts_with("/*")) {
      Take(text, text.find("*/", 2));
      Take(text, 2);
      code += ' ';
    } else {
      code += Take(text, 1);
    }
  }
  return code;
}

StatusOr<Bytes> ReadByteList(std::string_view list) {
  const std::string spaced = absl::StrReplaceAll(std::string(list), {{",", " "}});
  Bytes bytes;
  for (const TextWord& word : WordsIn(spaced)) {
    const std::string_view digits = WithoutHexPrefix(word.text);
    const std::optional<size_t> byte = NumberIn(digits, 16);
    if (digits.size() == word.text.size() || digits.size() > 2 || !byte) {
      return Invalid("item {} is \"{}\"; write each byte like 0x4f", bytes.size() + 1,
                     Excerpt(word.text));
    }
    bytes += static_cast<char>(*byte);
  }
  return bytes;
}

StatusOr<Bytes> ReadCArray(std::string_view code) {
  std::string_view declaration = Take(code, code.find('{'));
  Take(code, 1);
  const std::string_view list = Take(code, code.find('}'));
  if (code.empty()) return Invalid("the array has no closing brace; copy all of it");
  if (code.find('{') != kNowhere) return Invalid("a second array follows; give only one packet");
  IL_ASSIGN_OR_RETURN(Bytes bytes, ReadByteList(list));
  Take(declaration, declaration.rfind('['));
  Take(declaration, 1);
  const std::optional<size_t> size = NumberIn(Take(declaration, declaration.find(']')), 10);
  if (size && *size != bytes.size()) {
    return Invalid("the array is declared with {} bytes, but has {}; copy all of it", *size,
                   bytes.size());
  }
  return bytes;
}

// Reads what follows a backslash.
StatusOr<char> TakeEscape(std::string_view& text) {
  constexpr std::string_view kLetters = "abfnrtv\\'\"?";
  constexpr std::string_view kMeanings = "\a\b\f\n\r\t\v\\'\"?";
  const std::string_view start = text;
  std::optional<size_t> byte;
  if (text.starts_with('x')) {
    if (text.size() >= 3) byte = NumberIn(Take(text, 3).substr(1), 16);
  } else if (const size_t letter = text.empty() ? kNowhere : kLetters.find(text[0]);
             letter != kNowhere) {
    Take(text, 1);
    byte = kMeanings[letter];
  } else {
    byte = NumberIn(Take(text, std::min<size_t>(3, text.find_first_not_of("01234567"))), 8);
  }
  if (byte && *byte <= 0xff) return static_cast<char>(*byte);
  return Invalid("\"\\{}\" is no byte; write each like \\x4f", Printable(start.substr(0, 3)));
}

// Within quotes, a letter stands for itself, as in C and in Python.
StatusOr<Bytes> ReadEscapedString(std::string_view text) {
  if (const size_t equals = text.find('='); equals < text.find_first_of("\"'\\")) {
    text.remove_prefix(equals + 1);
  }
  Bytes bytes;
  char quote = 0;
  while (!text.empty()) {
    const char letter = Take(text, 1)[0];
    if (letter == '\\' && !text.starts_with('\n') && !text.starts_with('\r') &&
        (quote != 0 || text.starts_with('x'))) {
      IL_ASSIGN_OR_RETURN(const char byte, TakeEscape(text));
      bytes += byte;
    } else if (quote == 0 ? letter == '"' || letter == '\'' : letter == quote) {
      quote = quote == 0 ? letter : '\0';
    } else if (letter == '\\' || letter == '\n' || letter == '\r') {
      continue;
    } else if (quote != 0) {
      bytes += letter;
    } else if (letter != ';' && !absl::ascii_isspace(letter) &&
               !(letter == 'b' && (text.starts_with('"') || text.starts_with('\'')))) {
      return Invalid("\"{}\" stands after {} bytes, outside quotes; write each byte like \\x4f",
                     Printable({&letter, 1}), bytes.size());
    }
  }
  if (quote != 0) return Invalid("the string has no closing quote; copy all of it");
  return bytes;
}

StatusOr<Bytes> ReadPlainHex(std::string_view text) {
  std::string joined(text);
  std::erase_if(joined, [](char letter) { return letter == ':' || absl::ascii_isspace(letter); });
  const std::string_view digits = WithoutHexPrefix(joined);
  if (const size_t bad = digits.find_first_not_of("0123456789abcdefABCDEF"); bad != kNowhere) {
    return Invalid(
        "\"{}\" stands after {} digits; write hex digits only, or a dump as Wireshark or "
        "tcpdump -xx prints it",
        Printable(digits.substr(bad, 1)), bad);
  }
  if (digits.size() % 2 != 0) {
    return Invalid("it has {} hex digits; write two for each byte", digits.size());
  }
  return Unhex(digits);
}

StatusOr<Bytes> ReadAnyForm(std::string_view text) {
  const std::vector<std::string_view> lines = LinesIn(text);
  if (lines.size() == 1 && HasLostLineEnds(lines[0])) {
    return Invalid("the dump has lost its line ends; put it in quotes, or in a file");
  }
  if (IsDumpOfWords(lines)) {
    return Invalid("the dump shows words, whose bytes may be swapped; make it with hexdump -Cv");
  }
  text = Trimmed(text);
  if (IsDump(text, lines)) return ReadDump(lines);
  const std::string code = WithoutComments(text);
  if (text.find("\\x") != kNowhere && code.find('{') > code.find_first_of("\"'\\")) {
    return ReadEscapedString(text);
  }
  if (code.find('{') != kNowhere) return ReadCArray(code);
  const std::string_view list = Trimmed(code);
  if (list.starts_with("0x") && list.find("0x", 2) != kNowhere) return ReadByteList(list);
  return ReadPlainHex(text);
}

}  // namespace

StatusOr<Bytes> ReadPacketHex(std::string_view text) {
  if (text.size() > limits::kPacketText) {
    return PastLimit(Exhausted("it has {} characters; give one packet of at most {} bytes",
                               text.size(), limits::kPacketBytes));
  }
  // Web pages and mail turn the gaps of a dump into no-break spaces.
  const std::string spaced =
      absl::StrReplaceAll(std::string(WithoutByteOrderMark(text)), {{"\xc2\xa0", " "}});
  IL_ASSIGN_OR_RETURN(Bytes bytes, ReadAnyForm(spaced));
  if (bytes.empty()) return Invalid("it is empty; give its bytes in hex, or name its fields");
  if (bytes.size() <= limits::kPacketBytes) return bytes;
  return PastLimit(
      Exhausted("it has {} bytes; use at most {}", bytes.size(), limits::kPacketBytes));
}

}  // namespace interlock

// libFuzzer's entry points. It leaves flags with two dashes to us:
//   --list          prints the targets' names
//   --target=NAME   picks the target
//   --sow=FOLDER    first writes its seeds there

#include <cstdlib>
#include <cstring>
#include <fstream>
#include <map>
#include <random>

#include "tests/fuzz/target.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t most);

namespace interlock::fuzz {
namespace {

struct Registry {
  std::map<std::string_view, const Target*> targets;
  const Target* chosen = nullptr;
};

Registry& TheRegistry() {
  static Registry registry;
  return registry;
}

void WriteSeeds(const Target& target, std::string_view folder) {
  for (size_t index = 0; index < ExampleCount(); ++index) {
    size_t count = 0;
    for (const std::string& seed : target.seeds(ExampleAt(index))) {
      std::ofstream file(fmt::format("{}/seed-{}-{}", folder, index, count++), std::ios::binary);
      file << static_cast<char>(index) << seed;
      Require(file.good(), "the seeds can be written");
    }
  }
}

void ReadFlags(const std::vector<std::string_view>& flags) {
  Registry& registry = TheRegistry();
  std::string_view folder;
  for (const std::string_view flag : flags) {
    const std::string_view value = flag.substr(flag.find('=') + 1);
    if (flag.starts_with("--sow=")) folder = value;
    if (flag.starts_with("--target=") && registry.targets.contains(value))
      registry.chosen = registry.targets[value];
    if (flag != "--list") continue;
    for (const auto& [name, target] : registry.targets) fmt::print("{}\n", name);
    std::exit(0);
  }
  if (registry.chosen == nullptr) {
    fmt::print(stderr, "give --target=NAME, with a name that --list prints\n");
    std::exit(2);
  }
  if (!folder.empty()) WriteSeeds(*registry.chosen, folder);
}

// Random bytes mostly break a text's syntax, and so reach little. This keeps the syntax: it
// replaces one word by another of the text, or one number by an awkward one.
std::string SwapWord(std::string text, std::minstd_rand& random) {
  constexpr std::string_view kNumbers[] = {"0",          "1",
                                           "2",          "7",
                                           "33",         "64",
                                           "65",         "-1",
                                           "129",        "65536",
                                           "2147483647", "2147483648",
                                           "4294967296", "9223372036854775807",
                                           "512",        "18446744073709551615"};
  const auto in_word = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_'; };
  std::vector<std::string_view> numbers;
  std::vector<std::string_view> names;
  for (auto at = text.begin() + 1; (at = std::find_if(at, text.end(), in_word)) != text.end();) {
    const auto end = std::find_if_not(at, text.end(), in_word);
    (std::isdigit(*at) != 0 ? numbers : names).emplace_back(at, end);
    at = end;
  }
  const bool number = random() % 2 == 0;
  const std::vector<std::string_view>& words = number ? numbers : names;
  if (words.empty()) return text;
  const std::string_view old = words[random() % words.size()];
  const std::string fresh(number && random() % 2 == 0 ? kNumbers[random() % std::size(kNumbers)]
                                                      : words[random() % words.size()]);
  return text.replace(old.data() - text.data(), old.size(), fresh);
}

}  // namespace

Target::Target(std::string_view target_name, Run* runner, Sow* sower)
    : name(target_name), run(runner), seeds(sower) {
  TheRegistry().targets[name] = this;
}

void Require(bool holds, std::string_view what) {
  if (holds) return;
  fmt::print(stderr, "this must hold, but does not: {}\n", what);
  std::abort();
}

void Require(const Status& status) { Require(status.ok(), status.ToString()); }

// NOLINTBEGIN(readability-identifier-naming, readability-non-const-parameter)
extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  ReadFlags({*arguments, *arguments + *count});
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size == 0) return 0;
  TheRegistry().chosen->run(ExampleAt(data[0] % ExampleCount()),
                            {reinterpret_cast<const char*>(data) + 1, size - 1});
  return 0;
}

extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t most, unsigned seed) {
  std::minstd_rand random(seed);
  // The longer a text, the less a blind change is worth.
  if (size < 2 || random() % (size > 1000 ? 8 : 2) == 0) return LLVMFuzzerMutate(data, size, most);
  const std::string text = SwapWord({data, data + size}, random);
  size = std::min(text.size(), most);
  std::memcpy(data, text.data(), size);
  return size;
}
// NOLINTEND(readability-identifier-naming, readability-non-const-parameter)

}  // namespace interlock::fuzz

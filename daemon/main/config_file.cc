#include "daemon/main/config_file.h"

#include <absl/strings/str_split.h>

#include "daemon/serve/program_files.h"
#include "model/program/names.h"
#include "model/text/toml_document.h"

namespace interlock {
namespace {

StatusOr<const CLI::Option*> OptionOf(const CLI::App& app, std::string_view key) {
  std::vector<std::string_view> keys;
  for (const CLI::Option* option : app.get_options()) {
    if (!option->get_configurable()) continue;
    if (option->check_lname(std::string(key)) || option->check_sname(std::string(key)))
      return option;
    keys.emplace_back(option->get_lnames().at(0));
  }
  return Invalid("\"{:.60}\" is no key here; the nearest is {} (see interlockd --help)", key,
                 NearestWord(keys, key));
}

// The value as it would stand on the command line.
StatusOr<std::string> Spell(const toml::node& value, const CLI::Option& option) {
  const std::string& key = option.get_lnames().at(0);
  if (const auto* text = value.as_string()) {
    if (IsIntactUtf8(text->get())) return text->get();
    return Invalid("the value of {} is not UTF-8; save the file as UTF-8", key);
  }
  if (const auto* whole = value.as_integer()) return std::to_string(whole->get());
  if (const auto* fraction = value.as_floating_point()) return fmt::format("{}", fraction->get());
  const bool is_switch = option.get_expected_min() == 0;
  if (value.is_boolean() && is_switch) return value.as_boolean()->get() ? "true" : "false";
  return Invalid("{} cannot take this value; give it {}", key,
                 is_switch ? "true or false" : "a number, or a string in quotes");
}

StatusOr<std::vector<std::string>> SpellAll(const toml::node& value, const CLI::Option& option) {
  std::vector<std::string> words;
  if (!value.is_array() || option.get_items_expected_max() <= 1) {
    IL_ASSIGN_OR_RETURN(words.emplace_back(), Spell(value, option));
    return words;
  }
  for (const toml::node& item : *value.as_array()) {
    IL_ASSIGN_OR_RETURN(words.emplace_back(), Spell(item, option));
  }
  return words;
}

template <typename Value>
Value OrThrow(StatusOr<Value> result, const std::string& place = {}) {
  if (result.ok()) return *std::move(result);
  const Status status = place.empty() ? result.status() : At(place, result.status());
  throw CLI::ConfigError(std::string(MessageOf(status)));
}

}  // namespace

std::vector<CLI::ConfigItem> ConfigFile::from_config(std::istream& input) const {
  const auto file = app_.get_config_ptr()->as<std::string>();
  const toml::table root = OrThrow(ParseTomlDocument(file, OrThrow(ReadToLimit(input, file))));
  std::vector<CLI::ConfigItem> items;
  for (const auto& [key, value] : root) {
    const std::string place = SpellPosition(file, StartOf(key.source()));
    const CLI::Option* option = OrThrow(OptionOf(app_, key.str()), place);
    std::vector<std::string> words = OrThrow(SpellAll(value, *option), place);
    if (!option->empty() || words.empty()) continue;
    places_[option] = place;
    items.push_back({.name = std::string(key.str()), .inputs = std::move(words)});
  }
  return items;
}

std::string ConfigFile::Locate(const CLI::Error& error) const {
  for (const absl::string_view word : absl::StrSplit(error.what(), absl::ByAnyChar(" :,"))) {
    const auto place = places_.find(app_.get_option_no_throw(std::string(word)));
    if (place != places_.end()) return place->second + ": " + error.what();
  }
  return error.what();
}

}  // namespace interlock

#include "api/statefile/draft.h"

#include "api/codec/json/words.h"

namespace interlock::statefile {
namespace {

std::string NameInDraft(std::string_view kind, const Json& thing) {
  std::string name(kind);
  for (const char* key : {"table", "match", "priority", "profile", "id", "name", "index"}) {
    name += ' ';
    if (thing.contains(key)) name += thing.at(key).dump();
  }
  return name;
}

}  // namespace

void Draft::Append(std::string_view kind, Json thing, JsonValue origin) {
  items_.push_back(
      {kind == "entry" ? "entries" : std::string(kind) + "s", std::move(thing), std::move(origin)});
}

bool Draft::Put(std::string_view kind, Json thing, Position position) {
  const auto [place, fresh] = places_.emplace(NameInDraft(kind, thing), items_.size());
  if (fresh) Append(kind, {}, {});
  items_[place->second].thing = std::move(thing);
  items_[place->second].origin.position = position;
  return !fresh;
}

bool Draft::Erase(std::string_view kind, const Json& thing) {
  const auto place = places_.extract(NameInDraft(kind, thing));
  if (place) items_[place.mapped()].thing = nullptr;
  return !place.empty();
}

Document Draft::Finish() && {
  Document document;
  for (const std::string_view list : json::kStateLists) {
    if (list == "checks") continue;  // These formats have none, and an empty list would delete all.
    document.body += fmt::format("{}\"{}\":[", document.body.empty() ? '{' : ',', list);
    size_t count = 0;
    for (Item& item : items_) {
      if (item.list != list || item.thing.is_null()) continue;
      document.body.append(count == 0 ? "" : ",").append(item.thing.dump());
      item.origin.key = fmt::format("{}[{}]", list, count++);
      document.origins.push_back(std::move(item.origin));
    }
    document.body += ']';
  }
  document.body += '}';
  return document;
}

}  // namespace interlock::statefile

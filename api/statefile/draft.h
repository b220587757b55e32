// The intent that a file has described so far, as items of the state document's lists.
//
// Items keep the order in which they were first given, which decides between equal priorities.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <nlohmann/json.hpp>

#include "api/statefile/document.h"

namespace interlock::statefile {

using remote::Json;

class Draft {
 public:
  struct Item {
    std::string list;
    Json thing;  // Null once it is erased.
    JsonValue origin;
  };

  // `kind` is an update's key: "entry", "member" and so on.
  void Append(std::string_view kind, Json thing, JsonValue origin);
  // These know a thing by its id or key, which must have the daemon's own spelling. They return
  // whether it was there.
  bool Put(std::string_view kind, Json thing, Position position);
  bool Erase(std::string_view kind, const Json& thing);

  std::vector<Item>& items() { return items_; }
  Document Finish() &&;

 private:
  std::vector<Item> items_;
  std::map<std::string, size_t> places_;
};

}  // namespace interlock::statefile

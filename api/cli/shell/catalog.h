// The loaded program as GET /v1/program describes it, under the names that the commands use.
//
// Each kind of object has its own name space. A full name always works, and so does a run of
// trailing dotted parts that no other object of the kind ends in.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include <nlohmann/json.hpp>

#include "api/cli/remote/daemon.h"
#include "api/cli/shell/refusal.h"
#include "api/cli/terminal/text.h"
#include "model/program/names.h"
#include "model/program/program.h"

namespace interlock::shell {

using remote::Json;
using remote::PathOf;
using terminal::Text;

template <typename Object>
using ByName = std::map<std::string, Object>;

struct TableInfo : TableShape {
  ByName<Action> actions;
  std::string profile;       // Empty for a direct table.
  std::string index_policy;  // Empty without a hit index.
  bool idles = false;
  bool const_default = false;
  bool const_entries = false;
  Json initial_entries;  // Their keys, in the program's order.
  // The enforced links to it: the user's parameter or key field, and its own key field.
  std::vector<std::pair<std::string, std::string>> links;
  // Its entries may have users whose values are spelled otherwise: by hit index, or in a list.
  bool has_hidden_users = false;
};

struct ProfileInfo {
  std::string name;
  ByName<Action> actions;
  bool selector = false;
  bool shared = false;
  uint64_t max_group_size = 0;  // 0 for no limit.
};

// A counter, meter, register or value set.
struct ArrayInfo {
  std::string name;
  uint64_t size = 0;
  Field cell;
  std::string table;  // Of a direct one.
};

struct Catalog {
  // An empty object stands for no program.
  explicit Catalog(const Json& program);

  StatusOr<const TableInfo*> FindTable(const std::string& name) const;
  StatusOr<const ProfileInfo*> FindProfile(const std::string& name) const;
  // Resolves the name among all actions, and then looks for it among `allowed`. Null if that fails.
  const Action* FindAction(const ByName<Action>& allowed, const std::string& name) const;

  ByName<TableInfo> tables;
  ByName<Action> actions;
  ByName<ProfileInfo> profiles;
  ByName<ArrayInfo> counters;
  ByName<ArrayInfo> meters;
  ByName<ArrayInfo> registers;
  ByName<ArrayInfo> value_sets;
  bool links_replicas = false;  // An enforced link starts in a built-in table.
};

template <typename Object>
StatusOr<const Object*> Resolve(const ByName<Object>& objects, std::string_view kind,
                                const std::string& name) {
  if (const auto exact = objects.find(name); exact != objects.end()) return &exact->second;
  const std::string suffix = "." + name;
  std::vector<const Object*> found;
  std::vector<std::string_view> names;
  for (const auto& [full, object] : objects) {
    names.push_back(full);
    if (full.ends_with(suffix)) found.push_back(&object);
  }
  if (found.size() == 1) return found[0];
  return Misuse(fmt::format("Invalid {} name ({})", kind, name),
                found.empty() ? fmt::format("the program has no {} \"{:.60}\"{}", kind, name,
                                            Suggestion(name, names))
                              : fmt::format("several names end in {}; give the full one", name));
}

}  // namespace interlock::shell

#include "model/loader/inference.h"

#include <algorithm>
#include <bit>
#include <map>
#include <set>
#include <tuple>

#include "model/loader/index_links.h"
#include "model/program/spelling.h"
#include "model/text/json_document.h"

namespace interlock {
namespace {

// The facts that may be copied between nodes, and the links that may be found. Both can grow with
// the square of a program's size; real programs need under a tenth of each.
constexpr size_t kMostFlowSteps = 20'000'000;
constexpr size_t kMostInferredLinks = 10'000;

// A parameter of one table's action, or else the table's hit index.
struct Origin {
  TableIndex table{};
  ActionIndex action{};
  size_t param = 0;
  bool hit_index = false;
  int bits = 64;  // Of a hit index: how many of its low bits are left.

  auto operator<=>(const Origin&) const = default;
};

// What is left of the origins in a field or under a mask that keeps their low `bits`.
std::set<Origin> Narrowed(const std::set<Origin>& origins, int bits) {
  std::set<Origin> narrowed;
  for (Origin origin : origins) {
    if (origin.hit_index) origin.bits = std::min(origin.bits, bits);
    narrowed.insert(origin);
  }
  return narrowed;
}

int LowOnesOf(const JsonValue& mask) {
  const Bytes number = ParseNumber(mask.text).value_or("");
  const size_t bytes = std::min(number.size(), sizeof(uint64_t));
  return std::countr_one(ReadNumber(BytesView(number).substr(number.size() - bytes)));
}

// What each field may hold at one point of the pipeline.
using Flow = std::map<FieldName, std::set<Origin>>;

// Follows parameters through the control flow, visiting each node after all that lead to it.
class LinkFinder {
 public:
  LinkFinder(const JsonValue& root, Program& program) : root_(root), program_(program) {
    std::map<std::string_view, const JsonValue*> types;
    for (const JsonValue& type : json_.Items(root, "header_types"))
      types.emplace(Text(type, "name"), &type);
    for (const JsonValue& header : json_.Items(root, "headers")) {
      if (const auto type = types.find(Text(header, "header_type")); type != types.end())
        header_types_.emplace(Text(header, "name"), type->second);
      if (json_.Flag(header, "metadata")) metadata_.insert(Text(header, "name"));
    }
    for (const JsonValue& action : json_.Items(root, "actions")) {
      actions_by_id_.emplace(Text(action, "id"), &action);
      actions_by_name_.emplace(Text(action, "name"), &action);
    }
    for (size_t i = 0; i < Raw(program.multicast_groups); ++i) {
      tables_.emplace(program.tables[i].name, static_cast<TableIndex>(i));
    }
  }

  // Returns false if the program is too large to follow to its end.
  bool Run(std::set<const TranslatedType*>& egress_types) {
    const Architecture& architecture = program_.architecture;
    Flow flow = Walk(architecture.ingress, {});
    for (const FieldName& field : architecture.multicast_group)
      Note(flow[field], program_.multicast_groups, 0);
    for (const Origin& origin : flow[architecture.chosen_port]) {
      if (!origin.hit_index)
        egress_types.insert(program_[origin.action].params[origin.param].type.get());
    }
    flow[architecture.egress_port] = std::exchange(flow[architecture.chosen_port], {});
    Walk(architecture.egress, std::move(flow));
    return WithinLimits();
  }

  Status AddIndexFields(std::string_view file) {
    for (const auto& [origin, table, field, position] : index_keys_) {
      IL_RETURN_IF_ERROR(
          At(file, position,
             AddIndexField(program_, table, {field, origin.table, true}, origin.bits)));
    }
    return OkStatus();
  }

  void AddLinks() {
    for (const Link& link : program_.links) {
      if (!link.action) continue;
      found_.erase({{link.from_table, *link.action, link.part.from}, link.to_table, link.part.to});
    }
    for (const auto& [origin, table, field] : found_) {
      program_.links.push_back({.from_table = origin.table,
                                .to_table = table,
                                .action = origin.action,
                                .part = {.from_param = true, .from = origin.param, .to = field},
                                .origin = LinkOrigin::kInferred});
    }
  }

 private:
  struct Node {
    const JsonValue* json = nullptr;
    size_t unvisited_inputs = 0;
    Flow flow;
  };
  // A key field that a hit index reaches.
  struct IndexKey {
    Origin origin;
    TableIndex table;
    size_t field;
    Position position;
  };
  // The empty name stands for the end of the control.
  using Nodes = std::map<std::string_view, Node>;

  bool WithinLimits() const {
    return steps_ <= kMostFlowSteps && found_.size() + index_keys_.size() <= kMostInferredLinks;
  }

  static std::string_view Text(const JsonValue& object, std::string_view name) {
    const JsonValue* member = object.Find(name);
    return member == nullptr ? std::string_view() : member->text;
  }

  FieldName NameOfField(const JsonValue& pair) {
    return {json_.Item(pair, 0).text, json_.Item(pair, 1).text};
  }

  void Note(const std::set<Origin>& origins, TableIndex table, size_t field) {
    for (const Origin& origin : origins) {
      if (WithinLimits() && !origin.hit_index) found_.emplace(origin, table, field);
    }
  }

  void NoteKey(const std::set<Origin>& origins, TableIndex table, size_t field,
               const JsonValue& key) {
    Note(origins, table, field);
    const JsonValue* mask = key.Find("mask");
    for (const Origin& origin : Narrowed(origins, mask != nullptr ? LowOnesOf(*mask) : 64)) {
      if (WithinLimits() && origin.hit_index)
        index_keys_.push_back({origin, table, field, key.position});
    }
  }

  int WidthOf(const FieldName& name) {
    if (const auto type = header_types_.find(name.first); type != header_types_.end()) {
      for (const JsonValue& field : json_.Items(*type->second, "fields")) {
        ++steps_;
        if (json_.Item(field, 0).text == name.second)
          return static_cast<int>(json_.Integer(json_.Item(field, 1), 0, INT32_MAX));
      }
    }
    return 64;
  }

  void Merge(const Flow& from, Flow& into) {
    for (const auto& [field, origins] : from) {
      if (origins.empty()) continue;
      steps_ += origins.size();
      into[field].insert(origins.begin(), origins.end());
    }
  }

  // The parameters that an operand is a copy of. `call` is the running action, if a controller
  // gives it its arguments.
  std::set<Origin> Trace(const JsonValue& operand, const Flow& flow,
                         const std::optional<Origin>& call) {
    const std::string_view type = Text(operand, "type");
    const JsonValue& value = json_.Member(operand, "value");
    if (type == "field") {
      const auto held = flow.find(NameOfField(value));
      if (held == flow.end()) return {};
      steps_ += held->second.size();
      return held->second;
    }
    if (call && (type == "runtime_data" || type == "local")) {
      const size_t param = json_.Integer(value, 0, INT32_MAX);
      if (param >= program_[call->action].params.size()) return {};
      return {{call->table, call->action, param}};
    }
    if (type != "expression") return {};
    const std::string_view op = Text(value, "op");
    if (op.empty()) return Trace(value, flow, call);
    const JsonValue& left = json_.Member(value, "left");
    const JsonValue& right = json_.Member(value, "right");
    const bool masks =
        op == "&" && (Text(left, "type") == "hexstr" || Text(right, "type") == "hexstr");
    if (!masks && op != "two_comp_mod" && op != "b2d" && op != "d2b" && op != "?") return {};
    std::set<Origin> origins = Trace(left, flow, call);
    origins.merge(Trace(right, flow, call));
    if (!masks) return origins;
    return Narrowed(
        origins, LowOnesOf(json_.Member(Text(left, "type") == "hexstr" ? left : right, "value")));
  }

  // What a primitive stores in its first operand, if it is one that stores there.
  std::optional<std::set<Origin>> Stored(std::string_view op, std::span<const JsonValue> operands,
                                         const Flow& flow, const std::optional<Origin>& call) {
    if ((op == "assign" || op == "modify_field") && operands.size() == 2)
      return Trace(operands[1], flow, call);
    if (op == "hit_index" && call && program_[call->table].hit_index)
      return std::set<Origin>{{.table = call->table, .hit_index = true}};
    if (op == "hit_index" || op == "register_read" || op.starts_with("add_entry") ||
        op.starts_with("modify_field_"))
      return std::set<Origin>();
    return std::nullopt;
  }

  void RunAction(const JsonValue& action, std::optional<TableIndex> table, Flow& flow) {
    std::optional<Origin> call;
    if (table) {
      for (const TableAction& listed : program_[*table].actions) {
        if (program_[listed.action].name == Text(action, "name")) call = {*table, listed.action};
      }
    }
    // After a jump an assignment may be skipped, so the field may keep what it held.
    bool certain = true;
    for (const JsonValue& primitive : json_.Items(action, "primitives")) {
      const std::string_view op = Text(primitive, "op");
      const auto operands = json_.Items(primitive, "parameters");
      if (op.starts_with("_jump")) certain = false;
      if (++steps_ > kMostFlowSteps || operands.empty()) continue;
      if (std::ranges::count(program_.architecture.clone_ops, op) != 0)
        Note(Trace(operands[0], flow, call), program_.clone_sessions, 0);
      if (op == "_DirectRegister_read" && certain && Text(operands.back(), "type") == "field")
        flow.erase(NameOfField(json_.Member(operands.back(), "value")));
      if (Text(operands[0], "type") != "field") continue;
      std::optional<std::set<Origin>> origins = Stored(op, operands, flow, call);
      if (!origins) continue;
      const FieldName field = NameOfField(json_.Member(operands[0], "value"));
      if (!metadata_.contains(field.first))
        std::erase_if(*origins, [](const Origin& origin) { return !origin.hit_index; });
      if (certain) flow.erase(field);
      if (!origins->empty()) flow[field].merge(Narrowed(*origins, WidthOf(field)));
    }
  }

  // Whether an entry can run the action.
  bool CanHit(std::optional<TableIndex> table, std::string_view action) const {
    if (!table) return true;
    const std::vector<TableAction>& actions = program_[*table].actions;
    return std::ranges::none_of(actions, [&](const TableAction& listed) {
      return listed.scope == ActionScope::kDefaultOnly && program_[listed.action].name == action;
    });
  }

  // The nodes that may follow. Given an action, those that may follow it; given the empty name,
  // those that may follow a miss that runs none.
  static std::set<std::string_view> Successors(const JsonValue& node,
                                               std::optional<std::string_view> action = {},
                                               bool can_hit = true) {
    if (node.Find("expression") != nullptr) {
      return {Text(node, "true_next"), Text(node, "false_next")};
    }
    const JsonValue* next = node.Find("next_tables");
    if (next == nullptr) return {Text(node, "next_node")};
    std::set<std::string_view> names;
    for (const JsonValue& edge : next->children) {
      const bool taken = !action || edge.key == *action || edge.key == "__MISS__" ||
                         (edge.key == "__HIT__" && can_hit);
      if (taken) names.insert(edge.text);
    }
    if (!action || names.empty()) names.insert(Text(node, "base_default_next"));
    return names;
  }

  std::vector<const JsonValue*> ActionsOf(const JsonValue& node) {
    std::vector<const JsonValue*> actions;
    const auto add = [&](const auto& known, std::string_view key) {
      if (const auto found = known.find(key); found != known.end())
        actions.push_back(found->second);
    };
    add(actions_by_id_, Text(node, "action_id"));
    const bool by_id = node.Find("action_ids") != nullptr;
    for (const JsonValue& item : json_.Items(node, by_id ? "action_ids" : "actions")) {
      add(by_id ? actions_by_id_ : actions_by_name_, item.text);
    }
    return actions;
  }

  void Visit(const JsonValue& node, const Flow& flow, Nodes& nodes) {
    std::optional<TableIndex> table;
    if (const auto found = tables_.find(Text(node, "name")); found != tables_.end()) {
      table = found->second;
      const auto key = json_.Items(node, "key");
      for (size_t i = 0; i < std::min(key.size(), program_[*table].key.size()); ++i) {
        const auto held = flow.find(NameOfField(json_.Member(key[i], "target")));
        if (held != flow.end()) NoteKey(held->second, *table, i, key[i]);
      }
    }
    for (const JsonValue* action : ActionsOf(node)) {
      if (!WithinLimits()) return;
      Flow after;
      Merge(flow, after);
      RunAction(*action, table, after);
      const std::string_view name = Text(*action, "name");
      for (const auto next : Successors(node, name, CanHit(table, name)))
        Merge(after, nodes[next].flow);
    }
    if (node.Find("default_entry") != nullptr || node.Find("action_id") != nullptr) return;
    for (const auto next : Successors(node, "", false)) Merge(flow, nodes[next].flow);
  }

  // The control's nodes, with the inputs counted that can be reached from its first.
  Nodes ReadNodes(const JsonValue& control) {
    Nodes nodes;
    for (const char* kind : {"tables", "conditionals", "action_calls"}) {
      for (const JsonValue& node : json_.Items(control, kind)) nodes[Text(node, "name")] = {&node};
    }
    nodes[""] = {};
    for (std::vector open = {Text(control, "init_table")}; !open.empty();) {
      Node& node = nodes[open.back()];
      open.pop_back();
      if (node.unvisited_inputs++ > 0 || node.json == nullptr) continue;
      for (const auto next : Successors(*node.json)) open.push_back(next);
    }
    return nodes;
  }

  // What the fields hold at the end of a control. The nodes of a loop are never visited.
  Flow Walk(std::string_view name, Flow flow) {
    const auto controls = json_.Items(root_, "pipelines");
    const auto control = std::ranges::find_if(
        controls, [&](const JsonValue& each) { return Text(each, "name") == name; });
    if (control == controls.end()) return flow;
    Nodes nodes = ReadNodes(*control);
    std::vector open = {Text(*control, "init_table")};
    nodes[open[0]].flow = std::move(flow);
    while (!open.empty() && WithinLimits()) {
      Node& node = nodes[open.back()];
      open.pop_back();
      if (--node.unvisited_inputs > 0 || node.json == nullptr) continue;
      Visit(*node.json, std::exchange(node.flow, {}), nodes);
      for (const auto next : Successors(*node.json)) open.push_back(next);
    }
    return std::move(nodes[""].flow);
  }

  const JsonValue& root_;
  Program& program_;
  JsonReader json_{""};  // Its errors are ignored: what is malformed holds no parameter.
  std::set<std::string_view> metadata_;
  std::map<std::string_view, const JsonValue*> header_types_;  // By the header's name.
  std::map<std::string_view, const JsonValue*> actions_by_id_;
  std::map<std::string_view, const JsonValue*> actions_by_name_;
  std::map<std::string_view, TableIndex> tables_;
  std::set<std::tuple<Origin, TableIndex, size_t>> found_;
  std::vector<IndexKey> index_keys_;
  size_t steps_ = 0;
};

}  // namespace

Status InferLinks(std::string_view file, Program& program,
                  std::set<const TranslatedType*>& egress_types) {
  LinkFinder finder(*program.pipeline, program);
  if (!finder.Run(egress_types)) {
    program.warnings.push_back(std::string(file) +
                               ": the program is too large for all of its links to be inferred; "
                               "state those that matter in the target file");
  }
  finder.AddLinks();
  return finder.AddIndexFields(file);
}

}  // namespace interlock

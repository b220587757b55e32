// The commands that describe the program, the switch and the shell itself.
#include "api/cli/shell/commands.h"
#include "api/cli/shell/keys.h"

namespace interlock::shell {
namespace {

Text TableLine(const TableInfo& table) {
  std::vector<std::string> fields;
  fields.reserve(table.key.size());
  for (const KeyField& field : table.key) {
    fields.push_back(fmt::format("{}({}, {})", LabelOf(field), KindOf(field), field.bits));
  }
  return Text::Of("{:30} [implementation={}, mk={}]\n", table.name,
                  table.profile.empty() ? "None" : table.profile, terminal::Join(fields, ",\t"));
}

Text ActionLines(const ByName<Action>& actions) {
  Text lines;
  for (const auto& [name, action] : actions) {
    std::vector<std::string> params;
    params.reserve(action.params.size());
    for (const Field& param : action.params)
      params.push_back(fmt::format("{}({})", param.name, param.bits));
    lines += Text::Of("{:30} [{}]\n", name, terminal::Join(params, ",\t"));
  }
  return lines;
}

}  // namespace

std::string LabelOf(const KeyField& field) {
  constexpr std::string_view kValidity = ".$valid$";
  if (!field.target.ends_with(kValidity)) return field.target;
  return field.target.substr(0, field.target.size() - kValidity.size()) + "_valid";
}

Status ShowTables(Request& request) {
  for (const auto& [name, table] : request.catalog.tables) request.reply += TableLine(table);
  return OkStatus();
}

Status ShowActions(Request& request) {
  request.reply = ActionLines(request.catalog.actions);
  return OkStatus();
}

Status ShowTableActions(Request& request, const TableInfo& table) {
  request.reply = ActionLines(table.actions);
  return OkStatus();
}

Status ShowTableInfo(Request& request, const TableInfo& table) {
  request.reply = Text::Of("{}{:*<80}\n{}", TableLine(table), "", ActionLines(table.actions));
  return OkStatus();
}

Status ShowPvs(Request& request) {
  for (const auto& [name, set] : request.catalog.value_sets) {
    request.reply += Text::Of("{:30} [compressed bitwidth:{}]\n", name, set.cell.bits);
  }
  return OkStatus();
}

Status ShowPorts(Request& request) {
  static constexpr char kPortRow[] = "{:^10}{:^20}{:^10}{}\n";
  request.reply = Text::Of(kPortRow, "port #", "iface name", "status", "extra info");
  request.reply += Text::Of("{:=<50}\n", "");
  return request.mirror.daemon().ForEach("/v1/ports", "ports", [&](const Json& port) {
    request.reply += Text::Of(kPortRow, port.at("port").dump(), port.value("interface", "-"),
                              port.at("up") ? "UP" : "DOWN", "");
    return true;
  });
}

Status SwitchInfo(Request& request) {
  remote::Daemon& daemon = request.mirror.daemon();
  IL_ASSIGN_OR_RETURN(const Json health, daemon.Call("GET", "/v1/health"));
  static constexpr char kInfoRow[] = "{:25}: {}\n";
  request.reply = Text::Of(kInfoRow, "url", daemon.url()) +
                  Text::Of(kInfoRow, "health", health.value("status", "")) +
                  Text::Of(kInfoRow, "revision", health.at("revision").dump());
  return OkStatus();
}

Status Help(Request& request) {
  if (request.args.empty()) {
    for (const Command& command : AllCommands()) {
      if (command.effect == Effect::kUnsupported) continue;
      request.reply += Text::Of("{:41}{}\n", command.name, command.summary);
    }
    return OkStatus();
  }
  const Command* command = FindCommand(request.args[0]);
  if (command == nullptr) return Misuse(fmt::format("No help on {}", request.args[0]));
  request.reply = command->effect == Effect::kUnsupported
                      ? Text::Of("Not supported: {}\n", command->summary)
                      : Text::Of("{}: {} {}\n", command->summary, command->name, command->usage);
  return OkStatus();
}

Status Greet(Request& request) {
  request.reply = "hello\n";
  return OkStatus();
}

}  // namespace interlock::shell

#include "api/cli/plan_view.h"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <map>

#include <nlohmann/json.hpp>

#include "api/bmv2/notes.h"
#include "api/cli/respeller.h"
#include "api/cli/terminal/text.h"

namespace interlock::client {
namespace {

using remote::Json;
using terminal::Print;
using terminal::Text;

constexpr size_t kShownChanges = 200;
constexpr size_t kShownWritesOfAStage = 20;
constexpr size_t kShownStages = 50;
constexpr size_t kShownUnchangedChecks = 20;

bool WantsColour() {
  const auto setting = [](const char* name) {
    const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): nothing sets one.
    return std::string_view(value == nullptr ? "" : value);
  };
  return isatty(STDOUT_FILENO) == 1 && setting("NO_COLOR").empty() && setting("TERM") != "dumb";
}

// A string loses its quotes unless it has a character that could mislead the eye or the terminal.
std::string Bare(const Json& value) {
  std::string text;
  if (value.is_structured()) {
    for (auto part = value.begin(); part != value.end(); ++part) {
      text += fmt::format("{}{}{}", text.empty() ? "" : ", ",
                          value.is_object() ? part.key() + "=" : "", Bare(*part));
    }
    return value.is_object() ? "(" + text + ")" : "[" + text + "]";
  }
  text = value.dump(-1, ' ', /*ensure_ascii=*/true);
  const bool plain = value.is_string() && text.size() > 2 && text.find_first_of(" \\") == text.npos;
  return plain ? text.substr(1, text.size() - 2) : text;
}

// A thing as what names it, and the rest.
std::pair<std::string, std::string> Halves(const Json& thing) {
  std::string name;
  std::string rest;
  for (auto part = thing.begin(); part != thing.end(); ++part) {
    const std::string& key = part.key();
    if (key == "table" || key == "profile" || key == "name") {
      name.insert(0, " " + Bare(*part));
    } else if (key == "match" || key == "id" || key == "index") {
      name += " " + Bare(*part);
    } else if (key == "default") {
      name += " default";
    } else if (key == "priority" || key == "address") {
      name += fmt::format(" {} {}", key, Bare(*part));
    } else if (key == "action") {
      rest += " " + Bare(*part);
    } else if (key == "params") {
      rest += Bare(*part);
    } else {
      rest += fmt::format(" {} {}", key, Bare(*part));
    }
  }
  return {name, rest};
}

class PlanView {
 public:
  PlanView(const Json& program, bool all) : respeller_(program), all_(all) {}

  void PrintChanges(const Json& changes) {
    size_t listed = 0;
    size_t handles = 0;
    for (const Json& change : changes) {
      const Json& thing = change.contains("after") ? change.at("after") : change.at("before");
      const std::string kind = change.at("kind");
      if (kind == "note" && bmv2::IsHandleNote(thing.value("name", ""))) {
        ++handles;
      } else if (Fits(listed++, kShownChanges)) {
        PrintLine("", change, kind == "entry" ? "" : " " + kind);
      }
    }
    PrintRest("", listed, kShownChanges);
    if (handles > 0) Print("  notes that keep the shell's handles: {}\n", handles);
  }

  void PrintStages(const Json& stages) {
    size_t number = 0;
    for (const Json& stage : stages) {
      if (!Fits(number++, kShownStages)) break;
      Print("{}Stage {} of {}, writes: {}\n", number == 1 ? Text("\n") : Text(), number,
            stages.size(), stage.size());
      for (size_t i = 0; i < stage.size() && Fits(i, kShownWritesOfAStage); ++i)
        PrintLine("  ", stage[i], "");
      PrintRest("  ", stage.size(), kShownWritesOfAStage);
    }
    PrintRest("", stages.size(), kShownStages);
  }

 private:
  bool Fits(size_t position, size_t most) const { return all_ || position < most; }

  void PrintRest(std::string_view indent, size_t count, size_t most) const {
    if (!all_ && count > most) Print("{}... and {} more; --all shows them\n", indent, count - most);
  }

  std::pair<std::string, std::string> Side(const Json& change, const char* side) {
    Json thing = change.value(side, Json());
    if (thing.is_null()) return {};
    if (change.contains("table")) thing["table"] = change.at("table");
    respeller_.Respell(thing);
    return Halves(thing);
  }

  // For a change of intent or a device write.
  void PrintLine(std::string_view indent, const Json& change, const std::string& kind) {
    const auto before = Side(change, "before");
    const auto after = Side(change, "after");
    const auto print = [&](char sign, int colour, const std::string& name,
                           const std::string& rest) {
      const Text line = Text::Of("{}{}{}{}{}", sign, kind, name, rest.empty() ? "" : ":", rest);
      Print("{}{}\n", indent, colour_ ? Text::Of("\x1b[{}m{}\x1b[0m", colour, line) : line);
    };
    constexpr int kRed = 31;
    constexpr int kGreen = 32;
    constexpr int kYellow = 33;
    if (change.at("op") == "insert") return print('+', kGreen, after.first, after.second);
    if (change.at("op") == "delete") return print('-', kRed, before.first, before.second);
    print('~', kYellow, after.first, before.second + " =>" + after.second);
  }

  Respeller respeller_;
  bool all_;
  bool colour_ = WantsColour();
};

// A hitless plan may need more rows on the way than at either end.
Status PrintRoom(remote::Daemon& daemon, const Json& stages, bool done) {
  struct Room {
    int64_t growth = 0;
    int64_t peak = 0;
    int64_t used = 0;
    std::string size = "-";  // An empty built-in table is not listed.
  };
  std::map<std::string, Room> rooms;
  size_t width = std::string_view("ROOM NEEDED IN").size();
  for (const Json& stage : stages) {
    for (const Json& write : stage) {
      const std::string table = write.at("table");
      Room& room = rooms[table];
      room.growth += (write.at("before").is_null() ? 1 : 0) - (write.at("after").is_null() ? 1 : 0);
      room.peak = std::max(room.peak, room.growth);
      width = std::max(width, Printable(table).size());
    }
  }
  if (rooms.empty()) return OkStatus();
  IL_RETURN_IF_ERROR(daemon.ForEach("/v1/device/tables", "tables", [&](const Json& table) {
    if (const auto room = rooms.find(table.at("name")); room != rooms.end()) {
      room->second.used = table.at("used");
      room->second.size = table.at("size").dump();
    }
    return true;
  }));
  static constexpr char kRoomRow[] = "{:{}}  {:>9}  {:>9}  {:>9}  {:>9}\n";
  Print("\n");
  Print(kRoomRow, "ROOM NEEDED IN", width, "BEFORE", "PEAK", "AFTER", "SIZE");
  for (const auto& [table, room] : rooms) {
    const int64_t before = done ? room.used - room.growth : room.used;
    Print(kRoomRow, table, width, before, before + room.peak, before + room.growth, room.size);
  }
  return OkStatus();
}

// A check that failed before refuses only a change that modifies it.
bool Refuses(const Json& answer, const Json& check) {
  const Json& before = check.at("before");
  const Json& after = check.at("after");
  if (after.is_null() || after.at("holds")) return false;
  if (before.is_null() || before.at("holds")) return true;
  const auto modifies_it = [&](const Json& change) {
    return change.at("kind") == "check" && change.contains("after") &&
           change.at("after").at("name") == check.at("name");
  };
  return answer.contains("changes") && std::ranges::any_of(answer.at("changes"), modifies_it);
}

void PrintCheck(const Json& check, bool refuses) {
  const Json& before = check.at("before");
  const Json& after = check.at("after");
  const auto outcome = [](const Json& side) { return side.at("outcome").get<std::string>(); };
  const auto verdict = [&]() -> std::string_view {
    if (after.is_null()) return "is deleted";
    if (after.at("holds")) return before.is_null() || before.at("holds") ? "holds" : "holds again";
    if (!refuses) return "still fails";
    return before.is_null() || !before.at("holds") ? "does not hold" : "would break";
  };
  Print("Check {} {}", Bare(check.at("name")), verdict());
  if (before.is_null() || after.is_null() || outcome(before) == outcome(after)) {
    Print(". {}\n", outcome(after.is_null() ? before : after));
  } else {
    Print(".\n  before: {}\n  after:  {}\n", outcome(before), outcome(after));
  }
  if (!refuses) return;
  for (const Json& sentence : after.at("story")) Print("    {}\n", sentence.get<std::string>());
}

}  // namespace

void PrintChecks(const Json& answer, bool all) {
  const Json checks = answer.value("checks", Json::array());
  size_t unchanged = 0;
  for (const Json& check : checks) {
    const Json& before = check.at("before");
    const Json& after = check.at("after");
    const bool quiet = !before.is_null() && !after.is_null() && after.at("holds") &&
                       before.at("outcome") == after.at("outcome");
    if (!quiet || ++unchanged <= kShownUnchangedChecks || all)
      PrintCheck(check, Refuses(answer, check));
  }
  if (!all && unchanged > kShownUnchangedChecks)
    Print("... and {} more hold as before; --all shows them\n", unchanged - kShownUnchangedChecks);
  if (!checks.empty()) Print("\n");
}

Status RefusalByChecks(const Json& answer) {
  const Json checks = answer.value("checks", Json::array());
  const auto refuses = [&](const Json& check) { return Refuses(answer, check); };
  const auto first = std::find_if(checks.begin(), checks.end(), refuses);
  if (first == checks.end()) return OkStatus();
  const auto others = std::count_if(first + 1, checks.end(), refuses);
  return FailedPrecondition("the change would be refused by check {}{}", first->at("name").dump(),
                            others == 0 ? "" : fmt::format(" and {} more", others));
}

Status PrintPlan(remote::Daemon& daemon, const Json& answer, bool done, bool all) {
  IL_ASSIGN_OR_RETURN(const Json program, daemon.FetchProgram());
  PlanView view(program, all);
  view.PrintChanges(answer.at("changes"));
  view.PrintStages(answer.at("plan").at("stages"));
  IL_RETURN_IF_ERROR(PrintRoom(daemon, answer.at("plan").at("stages"), done));
  Print("\n");
  return OkStatus();
}

}  // namespace interlock::client

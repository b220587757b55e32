#include <filesystem>
#include <fstream>
#include <map>
#include <sstream>

#include <boost/algorithm/hex.hpp>
#include <nlohmann/json.hpp>

#include "api/codec/json/requests.h"
#include "model/loader/loader.h"
#include "model/plan/planner.h"
#include "tests/fuzz/target.h"

namespace interlock::fuzz {
namespace {

// Kept findings refer to these by position, so add at the end.
constexpr std::string_view kExamples[] = {"router",     "tables",  "selector",  "replication",
                                          "linking",    "profile", "learning",  "parsing",
                                          "arithmetic", "hashes",  "hit_index", "state_registers"};

Example LoadExample(std::string_view name) {
  Example example;
  example.name = name;
  const auto program = LoadProgram({example.File("p4info.txtpb"), example.File("pipeline.json")});
  Require(program.status());
  example.program = *program;
  example.updates = R"({"updates": []})";
  if (const std::string text = example.File("vectors.json"); !text.empty()) {
    const nlohmann::json vectors = nlohmann::json::parse(text);
    example.updates = R"({"updates": )" + vectors.at("updates").dump() + "}";
    for (const nlohmann::json& each : vectors.at("cases")) {
      if (example.packets.size() == 8) break;
      example.packets.push_back(boost::algorithm::unhex(each.at("packet").get<std::string>()));
    }
  }
  if (example.packets.empty()) example.packets.emplace_back(64, '\1');

  const StatusOr<Planned> loaded = PlanProgram(State(), example.program);
  Require(loaded.status());
  const StatusOr<Transaction> transaction = json::ReadTransaction(example.program, example.updates);
  Require(transaction.status());
  const StatusOr<Planned> planned = PlanTransaction(loaded->state, *transaction);
  Require(planned.status());
  example.state = planned->state;
  return example;
}

}  // namespace

std::string Example::File(std::string_view file) const {
  std::ostringstream text;
  text << std::ifstream(std::filesystem::path(INTERLOCK_EXAMPLES) / name / file).rdbuf();
  return text.str();
}

size_t ExampleCount() { return std::size(kExamples); }

const Example& ExampleAt(size_t index) {
  static std::map<size_t, Example> loaded;
  if (!loaded.contains(index)) loaded[index] = LoadExample(kExamples[index]);
  return loaded[index];
}

}  // namespace interlock::fuzz

// The storage that a hit index saves and the writes that it costs, beside a linking field.

#include <algorithm>
#include <random>
#include <stdexcept>

#include <nlohmann/json.hpp>

#include "tests/benchmark/benchmarks.h"
#include "tests/lib/fixture/probe_updates.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::benchmark {
namespace {

// One of the two examples, with an entry of t2 for each of t1.
class LinkedTables : public test::Daemon {
 public:
  LinkedTables(const std::string& example, int size)
      : Daemon(test::Arguments()), linking_(example == "linking") {
    LoadExample(example, fmt::format("[tables.t1]\nmemory = 'tcam'\nsize = {}", size));
  }

  std::string Pair(std::string_view op, int n) const {
    if (!linking_) return test::RuleWithDependent(op, n);
    return test::Rule(op, n, fmt::format(", 'params': {{'l2ptr': {}}}", n)) + "," +
           test::Dependent(op, n, n);
  }

  // Of keys and parameters in the rows of t1 and t2. A TCAM stores a mask beside each key.
  uint64_t StoredBits() {
    const auto width = [](const test::Json& fields) {
      uint64_t bits = 0;
      for (const test::Json& field : fields) bits += field.at("bits").get<uint64_t>();
      return bits;
    };
    uint64_t bits = 0;
    const test::Json program = http().Get("/v1/program").Ok();
    for (const test::Json& table : program.at("tables")) {
      const uint64_t copies = table.at("needs_priority") == true ? 2 : 1;
      bits += RowsIn(table.at("name")) *
              (copies * width(table.at("key")) + width(table.at("actions").at(0).at("params")));
    }
    return bits;
  }

  void Check(int n) {
    const test::Json out = http().Post("/v1/packets", test::ProbePacket(n)).Ok().at("out");
    if (out.empty() || test::ProbeX(out[0].at("packet")) != n)
      throw std::runtime_error("a packet got another entry's result");
  }

 private:
  const bool linking_;
};

void MeasureChurn(const std::string& example, int size, int load) {
  LinkedTables tables(example, size);
  std::mt19937_64 random(1);
  std::vector<int> numbers;
  for (int n = 1; n <= 32 * size; ++n) numbers.push_back(n);
  std::shuffle(numbers.begin(), numbers.end(), random);
  const int rows = size * load / 100;
  std::string updates;
  for (int i = 0; i < rows; ++i) updates += (i == 0 ? "" : ",") + tables.Pair("insert", numbers[i]);
  tables.Transact(updates).Ok();

  const int steps = size / 4;
  double moves = 0;
  double writes = 0;
  for (int step = 0; step < 2 * steps; ++step) {
    int& n = numbers[random() % rows];
    tables.Transact(tables.Pair("delete", n)).Ok();
    n = numbers[rows + step];
    const test::Json plan = tables.Transact(tables.Pair("insert", n)).Ok().at("plan");
    if (step < steps) continue;
    moves += plan.at("moves").get<double>();
    writes += plan.at("writes").get<double>();
  }
  for (int i = 0; i < rows; i += 16) tables.Check(numbers[i]);
  fmt::print("  {:9}  {:3}%  {:12}  {:5.1f}  {:6.1f}\n", example, load, tables.StoredBits() / rows,
             moves / steps, writes / steps);
}

void MeasureRange(const std::string& example) {
  LinkedTables tables(example, 64);
  std::string pair = tables.Pair("insert", 1);
  pair.insert(pair.find("'key'"), "'port': '1->65534', ");
  const uint64_t writes = tables.Transact(pair).Ok().at("plan").at("writes");
  fmt::print("  {:9}  range {:12}  {:5}  {:6}\n", example, tables.StoredBits(), 0, writes);
}

}  // namespace

void HitIndexes(bool quick) {
  fmt::print("  program    load  bits an entry  moves  writes\n");
  for (const char* example : {"linking", "hit_index"}) {
    for (const int load : {50, 90}) MeasureChurn(example, quick ? 128 : 16'384, load);
    MeasureRange(example);
  }
}

}  // namespace interlock::benchmark

// Programs with many tables, actions, fields and cells, and changes of the program.

#include <nlohmann/json.hpp>

#include "tests/benchmark/case_parts.h"
#include "tests/lib/fixture/indexed_program.h"

namespace interlock::benchmark {
namespace {

// Table t<i> has the fields f1 and on, and every action. Action a<i> has the parameters p1 and on.
ProgramFiles WideProgram(int tables, int actions, int fields) {
  const auto listed = [&](const char* list, const char* prefix, const char* more) {
    return Each(
        fields,
        [&](int i) {
          return fmt::format("{0} {{ id: {2} name: '{1}{2}' bitwidth: 16 {3} }}", list, prefix, i,
                             more);
        },
        "\n");
  };
  const std::string references = Each(
      actions, [](int i) { return fmt::format("action_refs {{ id: {} }}", 0x1000000 + i); }, "\n");
  return {.p4info =
              Each(
                  actions,
                  [&](int i) {
                    return fmt::format("actions {{ preamble {{ id: {} name: 'c.a{}' }} {} }}\n",
                                       0x1000000 + i, i, listed("params", "p", ""));
                  },
                  "") +
              Each(
                  tables,
                  [&](int i) {
                    return fmt::format(
                        "tables {{ preamble {{ id: {} name: 'c.t{}' }} {} {} size: 100000 }}\n",
                        0x2000000 + i, i, listed("match_fields", "f", "match_type: EXACT"),
                        references);
                  },
                  "")};
}

std::string WideEntry(int table, int action, int fields, int value) {
  const auto values = [&](char prefix) {
    return Each(fields, [&](int i) { return fmt::format("'{}{}': {}", prefix, i, value); });
  };
  return fmt::format(
      "{{'op': 'insert', 'entry': {{'table': 't{}', 'match': {{{}}}, 'action': 'a{}', 'params': "
      "{{{}}}}}}}",
      table, values('f'), action, values('p'));
}

void UseProgram(Trial& t, ProgramFiles files, const std::string& updates) {
  t.PutProgram(files);
  t.Load(files);
  t.SendAccepted(updates);
  t.SendRefused(updates, 409);
  for (const char* path : {"/v1/program", "/v1/program/p4info", "/v1/state",
                           "/v1/device/tables?limit=100000", "/v1/device/audit", "/metrics"})
    t.Get(path);
  t.Read("of all tables", "entities { table_entry {} }");
  p4::v1::GetForwardingPipelineConfigResponse got;
  t.Measure("GetForwardingPipelineConfig", [&] {
    test::ThrowIfError(test::FromGrpc(
        t.stub().GetForwardingPipelineConfig(t.primary().Context().get(), {}, &got)));
  });
  files.p4info += "pkg_info { name: 'next' }";
  t.PutProgram(files, 200, "with intent");
  t.Measure("SetForwardingPipelineConfig",
            [&] { test::ThrowIfError(t.primary().SetPipeline(got.config())); });
  files.p4info += "tables { preamble { id: 0x2ffffff name: 'x' } action_refs { id: 1 } }";
  t.PutProgram(files, 400, "with a fault");
}

// The example `tables`, with so many cells in its counter and its register.
ProgramFiles ManyCells(int cells) {
  ProgramFiles files = test::ExampleFiles("tables");
  test::Json pipeline = test::Json::parse(files.pipeline);
  pipeline["counter_arrays"][0]["size"] = pipeline["register_arrays"][0]["size"] = cells;
  files.pipeline = pipeline.dump();
  const std::string old = "size: 16\n";
  for (size_t at = 0; (at = files.p4info.find(old, at)) != std::string::npos; ++at)
    files.p4info.replace(at, old.size(), fmt::format("size: {}\n", cells));
  return files;
}

void UseCells(Trial& t) {
  t.Load(ManyCells(t.n));
  t.Get("/v1/counters/seen?limit=100000");
  t.Get("/v1/registers/totals?limit=100000");
  t.Put("/v1/counters/seen", "{}");
  t.Put("/v1/registers/totals", "{'value': 1}");
  t.Read("of all cells", "entities { counter_entry {} } entities { register_entry {} }");
  const uint32_t id = t.primary().Id("seen");
  const auto cell = [&](int i) {
    return fmt::format("counter_entry {{ counter_id: {} index {{ index: {} }} ", id, i - 1);
  };
  const auto cell_filter = [&](int i) { return "entities { " + cell(i) + "}}"; };
  t.Read("of each cell", Each(t.n, cell_filter, " "));
  t.Write("of cells, half of them past the end",
          t.primary().Parse<p4::v1::WriteRequest>(Each(
              t.n,
              [&](int i) {
                return "updates { type: MODIFY entity { " + cell(2 * i) +
                       "data { byte_count: 1 }}}}";
              },
              " ")),
          false);
}

// Each update and filter names another of the program's many.
void UseManyExterns(Trial& t) {
  ProgramFiles files = test::ExampleFiles("tables");
  test::Json pipeline = test::Json::parse(files.pipeline);
  constexpr int kCounters = 0x12100000;
  constexpr int kRegisters = 0x16100000;
  constexpr int kDigests = 0x17100000;
  constexpr int kMeters = 0x14100000;
  for (int i = 1; i <= t.n; ++i) {
    const std::string n = std::to_string(i);
    pipeline["counter_arrays"].push_back(
        {{"name", "c" + n}, {"id", 100 + i}, {"size", 1}, {"is_direct", false}});
    pipeline["register_arrays"].push_back(
        {{"name", "r" + n}, {"id", 100 + i}, {"size", 1}, {"bitwidth", 8}});
    pipeline["meter_arrays"].push_back({{"name", "m" + n},
                                        {"id", 100 + i},
                                        {"size", 1},
                                        {"is_direct", false},
                                        {"type", "bytes"},
                                        {"rate_count", 2}});
    files.p4info += fmt::format(
        "counters {{ preamble {{ id: {1} name: 'c{0}' }} spec {{ unit: BOTH }} size: 1 }}\n"
        "registers {{ preamble {{ id: {2} name: 'r{0}' }} {5} size: 1 }}\n"
        "digests {{ preamble {{ id: {3} name: 'd{0}' }} {5} }}\n"
        "meters {{ preamble {{ id: {4} name: 'm{0}' }} spec {{ unit: BYTES }} size: 1 }}\n",
        i, kCounters + i, kRegisters + i, kDigests + i, kMeters + i,
        "type_spec { bitstring { bit { bitwidth: 8 } } }");
  }
  files.pipeline = pipeline.dump();
  t.Load(files);
  t.Read("of all", "entities { counter_entry {} } entities { register_entry {} }");
  const auto write = [&](const char* kind, const char* type, int first, const char* rest) {
    t.Write(fmt::format("of each {}", kind),
            t.primary().Parse<p4::v1::WriteRequest>(Each(
                t.n,
                [&](int i) {
                  return fmt::format(
                      "updates {{ type: {0} entity {{ {1}_entry {{ {1}_id: {2} {3} }} }} }}", type,
                      kind, first + i, rest);
                },
                " ")),
            true);
    t.Read(fmt::format("of every {}", kind), fmt::format("entities {{ {}_entry {{}} }}", kind));
  };
  write("counter", "MODIFY", kCounters, "data { byte_count: 1 }");
  write("register", "MODIFY", kRegisters, "data { bitstring: 'a' }");
  write("digest", "INSERT", kDigests, "config {}");
  write("meter", "MODIFY", kMeters, "config { cir: 1 cburst: 1 pir: 1 pburst: 1 }");
}

void UseMetersAndValueSets(Trial& t) {
  t.Load(
      {.p4info = fmt::format(
           "meters {{ preamble {{ id: 0x14000001 name: 'm' }} spec {{ unit: BYTES }} size: {0} }}\n"
           "value_sets {{ preamble {{ id: 0x03000001 name: 'v' }} match {{ id: 1 bitwidth: 32 "
           "match_type: EXACT }} size: {0} }}",
           t.n)});
  t.SendAccepted(Each(t.n, [](int i) {
    return fmt::format(
        "{{'op': 'modify', 'meter': {{'name': 'm', 'index': {}, 'cir': 1, 'cburst': 1, 'pir': 2, "
        "'pburst': 2}}}}",
        i - 1);
  }));
  t.SendAccepted(fmt::format("{{'op': 'modify', 'value_set': {{'name': 'v', 'values': [{}]}}}}",
                             Numbers(t.n)));
  t.Get("/v1/meters/m?limit=100000");
  t.Get("/v1/value_sets/v?limit=100000");
  t.Read("of both",
         "entities { meter_entry {} } entities { value_set_entry { value_set_id: $v } }");
}

}  // namespace

Cases ProgramCases() {
  return {
      {"many tables", 300,
       [](Trial& t) {
         UseProgram(t, WideProgram(t.n, 1, 1),
                    Each(t.n, [](int i) { return WideEntry(i, 1, 1, 1); }));
       }},
      {"many actions", 300,
       [](Trial& t) {
         UseProgram(t, WideProgram(1, t.n, 1),
                    Each(t.n, [](int i) { return WideEntry(1, i, 1, i); }));
       }},
      {"many fields", 200,
       [](Trial& t) {
         UseProgram(t, WideProgram(1, 1, t.n),
                    Each(10, [&](int i) { return WideEntry(1, 1, t.n, i); }));
       }},
      {"many tables with hit indexes", 100,
       [](Trial& t) {
         const ProgramFiles files =
             test::IndexedProgram(std::vector<test::IndexedTable>(t.n, {"follow", "hash", 16}));
         t.PutProgram(files);
         t.Load(files);
         const std::string updates = Each(t.n, [](int i) {
           return fmt::format(
               "{{'op': 'insert', 'entry': {{'table': 't{}', 'match': {{'x': 1}}, 'action': 'set', "
               "'params': {{'result': 1}}}}}}",
               i - 1);
         });
         t.SendAccepted(updates);
         t.SendRefused(updates, 409);
       }},
      {"changes of the layout and the memories", 1000,
       [](Trial& t) {
         LoadRouter(t, t.n);
         t.Commit(Each(t.n, [](int i) {
           return test::All(test::EcmpGroup("insert", i, std::to_string(i)),
                            RouteTo("insert", i, "group", i), AclRule("insert", i, Scattered(i)));
         }));
         for (const int layout : {3, 1})
           t.PutProgram(
               test::ExampleFiles("router", fmt::format("[profiles.ecmp]\nlayout = {}", layout)),
               200, fmt::format("to layout {}", layout));
         t.PutProgram(test::ExampleFiles("router", "[tables.acl]\nmemory = 'tcam'"), 200,
                      "to a TCAM");
         t.PutProgram(test::ExampleFiles("router", "[tables.routes]\nsize = 1"), 409, "too small");
       }},
      {"counters and registers", 3000, UseCells},
      {"many counters, registers, digests and meters", 1000, UseManyExterns},
      {"meters and value sets", 2000, UseMetersAndValueSets},
  };
}

}  // namespace interlock::benchmark

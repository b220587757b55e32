// `interlock shell` and `interlock apply`, with the client's CPU time counted in.

#include <stdexcept>

#include <nlohmann/json.hpp>

#include "tests/benchmark/case_parts.h"

namespace interlock::benchmark {
namespace {

// The format once for each number from 0, on a line of its own. {1} is that number plus 1.
std::string NumberedLines(int count, std::string_view format) {
  const auto line = [&](int i) { return fmt::format(fmt::runtime(format), i - 1, i) + "\n"; };
  return Each(count, line, "");
}

void MeasureClient(Trial& t, const std::string& verb, const std::string& what,
                   const std::string& text, int status = 0) {
  const test::TempFolder folder;
  test::WriteFile(folder.path() / "file", text);
  t.Measure(verb + ": " + what, [&] {
    const test::Outcome outcome =
        test::RunClient({"--url", t.address(), verb, folder.path() / "file"});
    if (outcome.status != status)
      throw std::runtime_error(what + ": " + outcome.err.substr(0, 400));
  });
}

// Leaves the daemon with what `fill` gives.
void FillAndDrain(Trial& t, const std::string& fill, const std::string& drain) {
  MeasureClient(t, "shell", "fill", fill);
  MeasureClient(t, "shell", "drain", drain);
  t.http().Put("/v1/state", "{}").Ok();
  MeasureClient(t, "shell", "fill in one transaction", "begin\n" + fill + "commit");
  MeasureClient(t, "shell", "drain in one transaction", "begin\n" + drain + "commit");
  MeasureClient(t, "apply", "fill and drain", fill + drain);
  MeasureClient(t, "apply", "fill", fill);
}

void ShellGroup(Trial& t) {
  t.Load(test::ExampleFiles("router"));
  FillAndDrain(
      t,
      "act_prof_create_group ecmp\n" + NumberedLines(t.n,
                                                     "table_add nexthops forward {1} => 1 2 3\n"
                                                     "act_prof_create_member ecmp set_nexthop {1}\n"
                                                     "act_prof_add_member_to_group ecmp {0} 0"),
      NumberedLines(t.n,
                    "act_prof_remove_member_from_group ecmp {0} 0\n"
                    "act_prof_delete_member ecmp {0}\ntable_delete nexthops {0}"));
  MeasureClient(t, "shell", "remove and add by turns",
                NumberedLines(t.n,
                              "act_prof_remove_member_from_group ecmp {0} 0\n"
                              "act_prof_add_member_to_group ecmp {0} 0"));
  MeasureClient(t, "shell", "refused members",
                NumberedLines(t.n, "act_prof_add_member_to_group ecmp {0} 0"), 1);
  MeasureClient(t, "shell", "dump", "act_prof_dump ecmp\ntable_dump nexthops");
}

void ShellNodes(Trial& t) {
  t.Load(test::ExampleFiles("replication"));
  FillAndDrain(
      t, "mc_mgrp_create 1\n" + NumberedLines(t.n, "mc_node_create {0} 1\nmc_node_associate 1 {0}"),
      NumberedLines(t.n, "mc_node_dissociate 1 {0}\nmc_node_destroy {0}"));
  MeasureClient(t, "shell", "update each node", NumberedLines(t.n, "mc_node_update {0} 2"));
  MeasureClient(t, "shell", "dump", "mc_dump");
}

void ShellValueSet(Trial& t) {
  ProgramFiles files{.pipeline = test::ExampleFiles("tables").pipeline};
  test::Json pipeline = test::Json::parse(files.pipeline);
  pipeline["parse_vsets"][0] = {
      {"name", "s"}, {"id", 0}, {"compressed_bitwidth", 16}, {"max_size", t.n}};
  files.pipeline = pipeline.dump();
  t.Load(files);
  FillAndDrain(t, NumberedLines(t.n, "pvs_add s {0}"), NumberedLines(t.n, "pvs_remove s {0}"));
}

void ShellEntries(Trial& t) {
  t.Load(test::ExampleFiles("router"));
  const std::string tutorial = Each(t.n, [](int i) {
    return fmt::format(
        R"({{"table": "acl", "match": {{"src": [{0}, 65535]}}, "priority": {0}, "action_name": "drop"}})",
        i);
  });
  MeasureClient(t, "apply", "runtime JSON", R"({"table_entries": [)" + tutorial + "]}");
  MeasureClient(t, "apply", "YAML",
                "entries:\n" + NumberedLines(t.n, "- {{table: acl, priority: {1}, action: drop}}"));
  MeasureClient(
      t, "apply", "WriteRequest",
      NumberedLines(t.n,
                    "updates {{ type: INSERT entity {{ packet_replication_engine_entry {{ "
                    "multicast_group_entry {{ multicast_group_id: {1} }} }} }} }}"));
  MeasureClient(t, "shell", "add entries",
                NumberedLines(t.n, "table_add acl drop 0&&&0 0&&&0 0&&&0 0->9 => {0}"));
  MeasureClient(t, "shell", "read each direct counter",
                NumberedLines(t.n, "counter_read acl_hits {0}"));
}

}  // namespace

Cases ShellCases() {
  return {{"the shell's group", 500, ShellGroup},
          {"the shell's multicast nodes", 400, ShellNodes},
          {"the shell's value set", 400, ShellValueSet},
          {"the shell's entries", 500, ShellEntries}};
}

}  // namespace interlock::benchmark

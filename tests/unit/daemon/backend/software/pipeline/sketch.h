// Small pipelines written by hand, as JSON with single quotes.
#pragma once

#include <string>
#include <vector>

#include <fmt/format.h>

#include "tests/lib/support/support.h"
#include "tests/unit/daemon/backend/software/pipeline/rig.h"

namespace interlock::test {

inline std::string Operand(std::string_view type, std::string_view value) {
  return fmt::format("{{'type':'{}','value':'{}'}}", type, value);
}
inline std::string Hex(uint64_t number) { return Operand("hexstr", fmt::format("{:#x}", number)); }
inline std::string FieldOf(std::string_view name, std::string_view header = "h") {
  return fmt::format("{{'type':'field','value':['{}','{}']}}", header, name);
}
inline std::string Operate(std::string_view left, std::string_view op, std::string_view right) {
  return fmt::format("{{'type':'expression','value':{{'op':'{}','left':{},'right':{}}}}}", op, left,
                     right);
}
inline std::string Do(std::string_view op, const std::vector<std::string>& parameters) {
  return fmt::format("{{'op':'{}','parameters':[{}]}}", op, fmt::join(parameters, ","));
}

// It extracts the header h, runs one action in each control, and emits h and two more of its type.
struct Sketch {
  std::string fields = "['a',8],['b',8]";
  std::vector<std::string> ingress;
  std::vector<std::string> egress;
  std::string sections;    // Each with a comma after it.
  std::string parser_ops;  // Each with a comma before it.
  std::string transitions = "'transitions':[]";

  ProgramFiles files() const {
    const auto control = [](std::string_view name, int action) {
      return fmt::format(
          "{{'name':'{}','init_table':'n','action_calls':[{{'name':'n','action_id':{}}}]}}", name,
          action);
    };
    std::string text = fmt::format(
        "{{{}'header_types':[{{'name':'t','fields':[{}]}},{{'name':'s','fields':[['egress_spec',9],"
        "['mcast_grp',16],['instance_type',32],['parser_error',32]]}}],"
        "'headers':[{{'name':'standard_metadata','id':0,'header_type':'s','metadata':true}},"
        "{{'name':'h','id':1,'header_type':'t'}},{{'name':'x','id':2,'header_type':'t'}},"
        "{{'name':'y','id':3,'header_type':'t'}}],"
        "'parsers':[{{'name':'parser','init_state':'start','parse_states':[{{'name':'start','"
        "parser_ops':[{}{}],{}}},"
        "{{'name':'more','parser_ops':[{}]}}]}}],"
        "'deparsers':[{{'name':'deparser','order':['h','x','y']}}],"
        "'actions':[{{'name':'c.in','id':0,'primitives':[{}]}},{{'name':'c.out','id':1,'primitives'"
        ":[{}]}}],"
        "'pipelines':[{},{}]}}",
        sections, fields, Do("extract", {Operand("regular", "h")}), parser_ops, transitions,
        Do("set", {FieldOf("egress_spec", "standard_metadata"), Hex(7)}), fmt::join(ingress, ","),
        fmt::join(egress, ","), control("ingress", 0), control("egress", 1));
    std::replace(text.begin(), text.end(), '\'', '"');
    return {.pipeline = text};
  }

  std::unique_ptr<Rig> Build() const { return Must(Rig::Make(files())); }
};

}  // namespace interlock::test

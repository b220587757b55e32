// A program whose packets choose their own port and priority, and come out with what their queue
// has told them. Egress also gives each the mark that the table `marks` has as its default.
#pragma once

#include <algorithm>
#include <string>

#include <fmt/format.h>

#include "daemon/backend/software/software_backend.h"
#include "model/loader/loader.h"
#include "model/program/names.h"
#include "tests/lib/support/support.h"

namespace interlock::test {

inline constexpr uint16_t kProbeType = 0x88b5;

struct Probe {
  uint64_t port = 2, priority = 0, serial = 0, mark = 0;
  uint64_t enq_qdepth = 0, deq_qdepth = 0, qid = 0, deq_timedelta = 0;
  uint64_t ingress_time = 0, enq_time = 0, egress_time = 0;

  // Each field takes four bytes, behind an Ethernet header.
  auto Fields() {
    return std::array{&port, &priority,      &serial,       &mark,     &enq_qdepth, &deq_qdepth,
                      &qid,  &deq_timedelta, &ingress_time, &enq_time, &egress_time};
  }
  Bytes Frame(size_t size = 60) {
    Bytes frame = Bytes(12, '\x02') + NumberBytes(kProbeType, 2);
    for (const uint64_t* field : Fields()) AppendNumber(frame, *field, 4);
    frame.resize(size);
    return frame;
  }
  static Probe Of(BytesView frame) {
    Probe probe;
    Take(frame, 14);
    for (uint64_t* field : probe.Fields()) *field = ReadNumber(Take(frame, 4));
    return probe;
  }
};

struct ProbeProgram {
  bool reads_queues = true;
  // Further primitives, each with a comma before it.
  std::string ingress;
  std::string egress;

  static std::string Field(std::string_view header, std::string_view name) {
    return fmt::format("{{'type':'field','value':['{}','{}']}}", header, name);
  }
  static std::string Assign(std::string_view to, std::string_view from) {
    return fmt::format("{{'op':'assign','parameters':[{},{}]}}", to, from);
  }

  std::shared_ptr<const Program> Load() const {
    std::string probe_fields;
    std::string standard_fields;
    std::string copies;
    for (const char* name :
         {"enq_qdepth", "deq_qdepth", "qid", "deq_timedelta", "ingress_global_timestamp",
          "enq_timestamp", "egress_global_timestamp"}) {
      probe_fields += fmt::format(",['{}',32]", name);
      standard_fields += fmt::format(",['{}',48]", name);
      if (reads_queues) copies += "," + Assign(Field("h", name), Field("standard_metadata", name));
    }
    std::string text = fmt::format(
        R"({{'header_types':[
  {{'name':'t','fields':[['ethernet',112],['port',32],['priority',32],['serial',32],['mark',32]{}]}},
  {{'name':'s','fields':[['egress_spec',9],['mcast_grp',16],['instance_type',32],['priority',3]{}]}}],
'headers':[{{'name':'standard_metadata','id':0,'header_type':'s','metadata':true}},
  {{'name':'h','id':1,'header_type':'t'}}],
'field_lists':[{{'id':1,'name':'none','elements':[]}}],
'parsers':[{{'name':'parser','init_state':'start','parse_states':[{{'name':'start',
  'parser_ops':[{{'op':'extract','parameters':[{{'type':'regular','value':'h'}}]}}]}}]}}],
'deparsers':[{{'name':'deparser','order':['h']}}],
'actions':[{{'name':'steer','id':0,'primitives':[{},{}{}]}},
  {{'name':'mark','id':1,'runtime_data':[{{'name':'value','bitwidth':32}}],'primitives':[{}{}{}]}}],
'pipelines':[{{'name':'ingress','init_table':'n','action_calls':[{{'name':'n','action_id':0}}]}},
  {{'name':'egress','init_table':'marks','tables':[{{'name':'marks','id':0,'type':'simple',
    'match_type':'exact','key':[{{'match_type':'exact','name':'h.serial','target':['h','serial']}}],
    'max_size':8,'action_ids':[1],'actions':['mark'],'next_tables':{{'mark':null}},
    'default_entry':{{'action_id':1,'action_data':['0x0']}}}}]}}]}})",
        probe_fields, standard_fields,
        Assign(Field("standard_metadata", "egress_spec"), Field("h", "port")),
        Assign(Field("standard_metadata", "priority"), Field("h", "priority")), ingress,
        Assign(Field("h", "mark"), "{'type':'runtime_data','value':0}"), copies, egress);
    std::ranges::replace(text, '\'', '"');
    return Must(LoadProgram({.pipeline = text}));
  }
};

}  // namespace interlock::test

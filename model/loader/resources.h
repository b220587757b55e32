// A program's counters, meters, registers and value sets, as one of its files lists them.
#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "model/base/status.h"
#include "model/program/program.h"

namespace interlock {

struct Resource : Named {
  int64_t size = 0;
  int bits = 0;       // Of a register's cell, or of a value set's value.
  std::string table;  // Of a direct counter.
  MeterType meter_type = MeterType::kTwoRate;
  std::vector<KeyField> fields;  // Of a value set, if the file tells them.
  TypePtr index_type;
  TypePtr data_type;  // Of a register.
};

struct Resources {
  std::vector<Resource> counters;
  std::vector<Resource> meters;  // The indirect ones.
  std::vector<Resource> registers;
  std::vector<Resource> value_sets;
  // The names of the tables that have a direct counter, and a direct meter.
  std::set<std::string> counted;
  std::set<std::string> metered;
  std::map<std::string, std::string> meter_names;  // By table.
  std::map<std::string, MeterType> meter_types;    // Likewise.
};

// Marks the tables that have direct resources, and adds a built-in table for each meter and value
// set. The pipeline says what exists, if there is one; `described` then gives aliases and ids.
// The errors name no file.
Status AddResources(const Resources* pipeline, const Resources& described, Program& program);

}  // namespace interlock

// What a pipeline's primitives name besides headers: arrays of state, calculations and lists.
//
// Each gets its position in the Code. A lookup that fails reports the error and gives nothing.
#pragma once

#include "daemon/backend/software/pipeline/compile/arithmetic.h"
#include "daemon/backend/software/pipeline/compile/headers.h"

namespace interlock::pipeline {

// The magnitude of a hexstr, big-endian.
Bytes ReadMagnitude(JsonReader& json, const JsonValue& text);
// The item of a section whose member `key` reads `wanted`, or null.
const JsonValue* FindItem(JsonReader& json, const JsonValue& object, std::string_view section,
                          std::string_view key, std::string_view wanted);
// The same, for an item that must be there.
const JsonValue* NeedItem(JsonReader& json, const JsonValue& object, std::string_view section,
                          std::string_view key, const JsonValue& wanted);
// The program's table with this very name and role.
std::optional<TableIndex> TableNamed(const Program& program, std::string_view name, TableRole role);

class Resources {
 public:
  Resources(JsonReader& json, const JsonValue& root, const Program& program, Assembler& out,
            Headers& headers);

  std::optional<uint32_t> FindArray(const std::vector<StateArray>& arrays, const JsonValue& name);
  uint32_t FindCalculation(const JsonValue& name);
  // From an object with `algo` and `input`.
  uint32_t AddCalculation(const JsonValue& object);
  // From the section "field_lists" or "learn_lists".
  uint32_t AddList(std::string_view section, uint64_t id);

 private:
  void AddArrays(std::string_view section, std::vector<StateArray>& arrays);
  void ReadErrors();
  void DeclareHashes();
  void AddInput(Calculation& calculation, const JsonValue& item);

  JsonReader& json_;
  const JsonValue& root_;
  const Program& program_;
  Assembler& out_;
  Headers& headers_;
  uint64_t state_bytes_ = 0;
  std::map<const JsonValue*, uint32_t> added_;
  std::map<const JsonValue*, uint32_t> declared_hashes_;
};

}  // namespace interlock::pipeline

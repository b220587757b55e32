// Small programs and writes for the tests of backends and tables.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "model/device/plan.h"
#include "model/program/packing.h"

namespace interlock::test {

inline constexpr DeviceTableIndex kFirstTable{0};
inline constexpr DeviceTableIndex kSecondTable{1};

// The actions of every sample program.
inline constexpr ActionIndex kSetNumber{0};  // (bit<32>)
inline constexpr ActionIndex kSetMany{1};    // (bit<9>, a string of 10 bits, bit<130>)

KeyField NumberField(MatchKind kind, int bits);
KeyField StringField(MatchKind kind, int bits);

// One table for each key, with kSetNumber(0) as its default. Programs that differ in `version`
// have different files.
std::shared_ptr<const Program> SampleProgram(const std::vector<std::vector<KeyField>>& keys,
                                             int64_t size = 1'000'000,
                                             const std::string& version = "1");

Call SetNumber(uint32_t number);
FieldMatch Exactly(Bytes value);

inline Write Insert(DeviceTableIndex table, const Bytes& key, uint32_t number) {
  return {table, key, std::nullopt, Row{SetNumber(number)}};
}
inline Write Modify(DeviceTableIndex table, const Bytes& key, uint32_t from, uint32_t to) {
  return {table, key, Row{SetNumber(from)}, Row{SetNumber(to)}};
}
inline Write Delete(DeviceTableIndex table, const Bytes& key, uint32_t number) {
  return Insert(table, key, number).Undo();
}

}  // namespace interlock::test

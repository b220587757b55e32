// The part of a bmv2 pipeline that a controller sees: tables, actions, profiles and resources.
//
// In an outline, every position among the actions is valid, and every value fits its field.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/base/status.h"
#include "model/loader/resources.h"
#include "model/program/packing.h"
#include "model/program/program.h"
#include "model/text/json_document.h"
#include "model/text/text.h"

namespace interlock {

struct PipelineOutline {
  // Names repeat: the compiler makes a copy for each table.
  struct Action {
    std::string name;
    Position position;
    std::vector<Field> params;
    bool takes_hit_index = false;
    bool adds_entries = false;
    std::vector<size_t> written_params;
    std::vector<size_t> registers;  // Positions in `direct_registers`.
  };

  struct Call {
    size_t action = 0;  // A position in `actions`.
    Position position;
    std::vector<Bytes> arguments;
  };

  struct Key : KeyField {
    bool named = false;   // The file gives the name; otherwise it is made from the target.
    int masked_bits = 0;  // The bits that the key's mask keeps, which are a slice's width.
  };

  struct Entry {
    Position position;
    std::vector<FieldMatch> fields;  // No bits are set outside a mask or prefix.
    Call call;
    int64_t priority = 0;  // The smaller wins.
  };

  struct Table {
    std::string name;
    Position position;
    std::vector<Key> key;
    std::vector<size_t> actions;
    int64_t size = 0;
    std::optional<size_t> profile;
    std::optional<Call> default_call;
    bool const_default = false;
    std::vector<Entry> entries;
    bool idles = false;

    // Made for a bare action call or a switch statement; no controller can name it.
    bool compiler_made() const;
  };

  struct Profile {
    std::string name;
    int64_t size = 0;
    bool selector = false;
  };

  std::string file;  // What messages call it.
  std::vector<Action> actions;
  std::vector<Table> tables;
  std::vector<Profile> profiles;
  std::vector<Field> direct_registers;  // In the order of declaration; 0 bits if unused.
  Resources resources;
};

// The two's complement, at the field's width.
Bytes Negate(const Field& field, Bytes value);

StatusOr<std::shared_ptr<const JsonValue>> ParsePipeline(std::string_view file,
                                                         std::string_view bytes);
StatusOr<PipelineOutline> ReadPipeline(std::string_view file, const JsonValue& root);

}  // namespace interlock

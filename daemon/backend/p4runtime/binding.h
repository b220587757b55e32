// Which of a device's own tables, actions and fields stand for those of our program.
//
// They are matched by name, so the device's ids and orders may be any. "Theirs" is the program that
// the device's P4Info describes.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "api/codec/p4runtime/catalog.h"

namespace interlock::p4device {

struct BoundAction {
  ActionIndex theirs{};
  std::vector<size_t> params;  // Their position for each of ours.
};

// Where the rows of one of our device tables go.
struct BoundTable {
  enum class Form : uint8_t {
    kAbsent,   // A meter or a value set that their P4Info does not show, or what action sets
               // replace.
    kEntries,  // Entries of `table`, which may name the members and groups of `profile`.
    kMembers,  // Of `profile`.
    kGroups,   // Likewise.
  };

  Form form = Form::kAbsent;
  TableIndex table{};
  std::optional<ProfileIndex> profile;
  std::vector<size_t> fields;  // Their position for each field of our key.
  std::map<ActionIndex, BoundAction> actions;
};

struct Binding {
  std::shared_ptr<const Program> ours;
  std::shared_ptr<const p4wire::Catalog> catalog;
  std::vector<BoundTable> tables;  // By DeviceTableIndex.
  bool pads_prefixes = false;      // See PadsPrefixes().
  DeviceDescription device;        // The target file's, with what is known of the device.
  // The ids of packets' metadata: the receiver's by the sender's.
  std::map<uint32_t, uint32_t> packet_in_ids;
  std::map<uint32_t, uint32_t> packet_out_ids;

  const Program& theirs() const { return *catalog->program(); }
};

// Null if the device has no counter or register of that name.
const Counter* CounterLike(const Counter& ours, const Program& theirs);
const Register* RegisterLike(const Register& ours, const Program& theirs);

// Whether a program has the plain tables that profiles are lowered to.
bool HasLoweredTables(const Program& program);

// The layout and the limits that the device gives each of our profiles.
StatusOr<DeviceTraits> TraitsOf(const Program& ours, const Program& theirs);

// Our program must have been loaded with TraitsOf(). An error names what the device lacks.
StatusOr<Binding> Bind(std::shared_ptr<const Program> ours,
                       std::shared_ptr<const p4wire::Catalog> catalog);

}  // namespace interlock::p4device

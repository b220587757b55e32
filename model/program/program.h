// A loaded program: what a controller can name, and the device tables that it is lowered to.
//
// A Program never changes once loaded, and is shared by pointer between threads. Tables, actions
// and profiles stand in the order of their file (the P4Info, or else the pipeline), and the
// built-in ones follow. The journal refers to them by that position, so the order is part of the
// store's format.
#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "model/base/bytes.h"
#include "model/program/architecture.h"

namespace interlock {

enum class TableIndex : uint16_t {};
enum class ActionIndex : uint16_t {};
enum class ProfileIndex : uint16_t {};
enum class DeviceTableIndex : uint16_t {};
enum class CounterIndex : uint16_t {};
enum class RegisterIndex : uint16_t {};

// The default of a table whose program names none: a miss does nothing.
inline constexpr ActionIndex kNoAction{0xffff};

// What a device with tables of its own makes of a profile. A backend finds it out.
struct ProfileTraits {
  std::string profile;  // Its full name.
  uint8_t layout = 0;   // A Layout; 0 for a profile without a selector.
  uint32_t last_member_id = UINT32_MAX;
  uint32_t last_group_id = UINT32_MAX;
  // The sizes of the device's tables; 0 where it has no such limit.
  int64_t members = 0;
  int64_t groups = 0;
  int64_t slots = 0;
  bool watches_ports = false;
  bool action_sets = false;       // As in Profile.
  bool translates_ports = false;  // Likewise.

  bool operator==(const ProfileTraits&) const = default;
};

// What a device has beyond keyed tables. A program that needs what it lacks is refused.
struct DeviceFeatures {
  bool addressed_memories = false;  // TCAMs, hash and direct memories, whose writes have addresses.
  bool hit_indexes = false;
  bool entry_state = false;       // Packets write in entries, and rows have stamps.
  bool learning = false;          // Packets add entries.
  bool oldest_wins = false;       // It breaks ties of priority by the rows' insert orders.
  bool meter_fractions = false;   // It keeps fractions of a unit in a meter's rates.
  bool keeps_list_order = false;  // It returns members, replicas and values as they were written.
  bool allows_dangling_ids = false;  // It lets a member or a group go while a row names it.
  bool keeps_idle_times =
      false;  // It tells how long entries have been idle, and needs no timeouts.

  bool operator==(const DeviceFeatures&) const = default;
};

// What Backend::Describe() says of a device. It is stored with the program.
struct DeviceTraits {
  std::vector<ProfileTraits> profiles;
  DeviceFeatures features;

  // Every feature, and profiles as the target file has them.
  static DeviceTraits BuiltIn() {
    return {{}, {true, true, true, true, true, true, true, true, true}};
  }
  bool operator==(const DeviceTraits&) const = default;
};

// What the target file says of a P4Runtime device. The backend finds out what is absent, if it can.
struct DeviceDescription {
  bool action_sets_only = false;  // It has no members or groups for a selector.
  bool reads_all_tables = false;  // A read cannot name a table, nor ask for defaults.
  uint32_t group_max_size = 0;    // What each group must declare; 0 if it need not.
  std::optional<bool> reads_initial_entries;
  std::optional<bool> truncates_clones;
  std::optional<bool> value_sets;
  std::optional<uint32_t> last_multicast_group;

  bool operator==(const DeviceDescription&) const = default;
};

// All that a program is made from. The files are byte for byte as the user gave them, and an empty
// one is absent.
struct ProgramFiles {
  std::string p4info;
  std::string pipeline;  // bmv2's JSON, or a config that only the device understands.
  std::string target;
  std::optional<uint64_t> cookie;  // A P4Runtime client's name for it.
  // Set by the engine.
  DeviceTraits device = DeviceTraits::BuiltIn();
  uint64_t epoch = 0;  // Tells it from the same files before the device was wiped.
  // It stands in for another device, whose selectors it must have room for. It is never stored.
  bool for_tracing = false;
  // The names of the built-in device's interfaces by their ports, if some type is a string.
  std::map<uint32_t, std::string> interfaces;
  // A release that had no translated types stored it, and its intent is packed without them.
  bool untranslated = false;

  bool SameText(const ProgramFiles& other) const {
    return p4info == other.p4info && pipeline == other.pipeline && target == other.target;
  }
  bool operator==(const ProgramFiles&) const = default;
};

// Finds names in one long list without a search; see names.h. Complete() sets these, and leaves
// them null where the list is short.
struct NameIndex;
using NameIndexPtr = std::shared_ptr<const NameIndex>;

struct Named {
  std::string name;
  std::string alias;  // Never empty: the name where the file gives no alias.
  uint32_t id = 0;    // P4Info's id; 0 without a P4Info.
};

// See translation.h.
struct TranslatedType;
using TypePtr = std::shared_ptr<const TranslatedType>;
struct Translation;

// How people write a field's values, from @format.
enum class Format : uint8_t { kNumber, kIpv4, kIpv6, kMac };

// A key field or an action's parameter. Its values are strings if `is_string`; otherwise they are
// big-endian numbers of exactly `bytes()` bytes.
struct Field {
  std::string name;
  uint32_t id = 0;
  int bits = 0;  // For a string, the data plane's width, or 0 without a pipeline.
  bool is_string = false;
  Format format = Format::kNumber;
  TypePtr type;              // Null unless the P4Info translates it.
  bool unsupported = false;  // By @unsupported: it must be a wildcard, or else zero.

  size_t bytes() const { return bits == 0 ? 1 : (static_cast<size_t>(bits) + 7) / 8; }
};

enum class MatchKind : uint8_t { kExact, kLpm, kTernary, kRange, kOptional };

// A string is always matched as exact or optional.
struct KeyField : Field {
  MatchKind kind = MatchKind::kExact;
  // Of a key such as `f & mask`: bmv2 clears the other bits in entries too.
  Bytes mask;
  // The header field that the pipeline matches, as simple_switch_CLI prints it.
  std::string target;
};

// The text of an entry_restriction or an action_restriction, in the language of p4-constraints.
struct Restriction {
  std::string text;
  std::string place;  // Its file and line, for messages.
  bool from_target = false;
};

// All that restricts a key or an action's arguments, compiled; see model/constraint/constraint.h.
struct Constraint;

struct Action : Named {
  std::vector<Field> params;
  // A built-in action may end in a list: this many of its last parameters then repeat, any number
  // of times.
  size_t repeated = 0;
  bool lowered = false;  // Added by lowering; only device rows use it.
  // This many of its last parameters are the direct registers that it touches.
  size_t registers = 0;
  // The parameters that packets write, registers included, by rising position. Each entry holds a
  // live value for each, in a cell.
  std::vector<size_t> cells;
  NameIndexPtr param_names;
  bool unsupported = false;
  std::vector<Restriction> restrictions;
  std::shared_ptr<const Constraint> constraint;  // Null if any arguments will do.

  // The parameters that the P4 program declares.
  size_t declared() const { return params.size() - registers; }
  size_t fixed() const { return params.size() - repeated; }
  // The parameter that an argument belongs to.
  size_t ParamOf(size_t argument) const {
    return argument < params.size() ? argument : fixed() + (argument - fixed()) % repeated;
  }
};

// An action with its arguments, packed as packing.h says.
struct Call {
  ActionIndex action = kNoAction;
  Bytes params;

  bool operator==(const Call&) const = default;
};

// A meter's rates in its own unit, bytes or packets, a second; and its bursts in that unit.
struct MeterRates {
  uint64_t cir = 0;
  uint64_t cburst = 0;
  uint64_t pir = 0;
  uint64_t pburst = 0;
  // What each rate has beyond its whole units. Both are below kBillion.
  uint32_t cir_billionths = 0;
  uint32_t pir_billionths = 0;
  // The excess burst of RFC 2697. If it is not 0, the peak rate and burst equal the committed ones.
  uint64_t eburst = 0;

  static constexpr uint32_t kBillion = 1'000'000'000;

  bool has_fractions() const { return cir_billionths != 0 || pir_billionths != 0; }
  bool operator==(const MeterRates&) const = default;
};

// What the P4Info says of a meter, with the numbers that it uses.
enum class MeterType : uint8_t { kTwoRate, kSingleRateThreeColour, kSingleRateTwoColour };

// Intent beyond P4's tables is held in built-in tables, so that it is linked, ordered, journalled
// and rolled back like any entry. Each has one action; builtins.h gives the keys and parameters.
enum class TableRole : uint8_t { kProgram, kMulticastGroups, kCloneSessions, kMeter, kValueSet };

// What a table of the program and a table of the device have in common.
struct TableShape : Named {
  std::vector<KeyField> key;  // Without selector fields. At most one is lpm unless `prioritised`.
  bool prioritised = false;   // Some field is ternary, range or optional, or two are lpm.
  int64_t size = 0;
  Call initial_default;
  TableRole role = TableRole::kProgram;
  bool direct_counter = false;
  bool direct_meter = false;
  bool stateful = false;  // Some action has cells.
  bool idles = false;     // The device notes when each entry was last hit.
  bool learns = false;    // Packets add entries.
  NameIndexPtr key_names;
};

enum class ActionScope : uint8_t { kAny, kTableOnly, kDefaultOnly };

struct TableAction {
  ActionIndex action{};
  ActionScope scope = ActionScope::kAny;
  bool unsupported = false;  // In this table alone.
};

struct InitialEntry {
  Bytes key;
  Call call;
};

enum class MemoryKind : uint8_t { kKeyed, kDirect, kHash, kTcam };
inline constexpr std::string_view kMemoryWords[] = {"keyed", "direct", "hash", "tcam"};

// Which rows of a TCAM stand in the order of their precedence: all, or only those that overlap.
enum class TcamOrder : uint8_t { kPriority, kOverlap };
inline constexpr std::string_view kTcamOrderWords[] = {"priority", "overlap"};

// Where a device keeps a table's rows. In keyed memory it places them itself.
struct Memory {
  MemoryKind kind = MemoryKind::kKeyed;
  int ways = 4;    // Of a hash memory.
  int bucket = 4;  // Likewise, in rows.
  // Any other kind of memory has the default.
  TcamOrder order = TcamOrder::kPriority;
};

// A set of positions in a key: bit i stands for field i.
using FieldSet = uint64_t;
constexpr FieldSet FieldBit(size_t field) { return field < 64 ? FieldSet{1} << field : 0; }

// What happens when a row whose address is in use as a key has to move.
enum class IndexPolicy : uint8_t { kPinned, kFollow, kNegotiate, kExplicit };
inline constexpr std::string_view kPolicyWords[] = {"pinned", "follow", "negotiate", "explicit"};

// Of a table whose actions can take the address of the row that matched. Its memory is a TCAM or a
// hash memory. Under the explicit policy it is not `prioritised`, since the addresses decide.
struct HitIndex {
  IndexPolicy policy = IndexPolicy::kFollow;
  int64_t move_timeout_ms = 30'000;
};

// A key field of one table that holds the hit index of another, its source. The entries that name
// an index there are the source's dependents.
struct IndexField {
  size_t field = 0;
  TableIndex source{};
  bool inferred = false;  // Enforced all the same.
};

struct Table : TableShape {
  std::vector<TableAction> actions;
  std::optional<ProfileIndex> profile;
  bool const_default = false;
  bool const_entries = false;
  std::vector<InitialEntry> initial_entries;  // In the pipeline's order.
  Memory memory;
  std::string meter_name;  // Of its direct meter, if the pipeline gives it.
  std::optional<HitIndex> hit_index;
  std::vector<IndexField> index_fields;  // By rising field; each is a number that fits any index.

  // Of a table that learns, from the target file.
  int64_t idle_timeout_ms = 0;             // 0: learned entries stay.
  std::optional<int64_t> controller_rows;  // The free rows that learning leaves.

  // Set by Complete().
  DeviceTableIndex device_table{};   // Holds one row for each entry.
  std::vector<size_t> links;         // The enforced links from this table's entries.
  std::vector<FieldSet> referenced;  // Each set of key fields that an enforced link can name.
  int handle_bits = 32;              // The narrowest field that holds its hit index, up to 32.
  NameIndexPtr action_names;

  bool unsupported = false;
  bool only_warns = false;  // Entries that break a constraint are taken, with a warning.
  std::vector<Restriction> restrictions;
  std::shared_ptr<const Constraint> constraint;  // Null if any key will do.

  // The one named P4Runtime role that may use it, or "" for none. Absent: every role may.
  std::optional<std::string> controller_role;
  MeterType meter_type = MeterType::kTwoRate;  // Of a meter's table, or of its direct meter.
  // Of a value set, the most significant first. Without a P4Info, one ternary field is the value.
  std::vector<KeyField> member_fields;
  TypePtr index_type;  // Of a meter.

  bool indexed() const { return hit_index || !index_fields.empty(); }
  bool has(IndexPolicy policy) const { return hit_index && hit_index->policy == policy; }
  // The table whose hit index a key field holds.
  std::optional<TableIndex> IndexSourceOf(size_t field) const {
    for (const IndexField& index : index_fields) {
      if (index.field == field) return index.source;
    }
    return std::nullopt;
  }
  // Null unless the program has an entry with this key.
  const Call* InitialCallOf(BytesView packed_key) const {
    for (const InitialEntry& entry : initial_entries) {
      if (entry.key == packed_key) return &entry.call;
    }
    return nullptr;
  }
};

// Where a device keeps the size of a selector's group. The first three numbers are the target
// file's. A device with selectors of its own has no slots: a whole group is one row.
enum class Layout : uint8_t { kSizeInEntries = 1, kSizeTable = 2, kRanges = 3, kNative = 4 };
// How many slots a group has: its weights, those times `spread` rounded up, or `buckets`.
enum class SlotKind : uint8_t { kExact, kPowerOfTwo, kResilient };
inline constexpr std::string_view kSlotKindWords[] = {"exact", "power-of-two", "resilient"};

struct Profile : Named {
  std::vector<TableIndex> tables;
  bool selector = false;
  int64_t size = 0;                  // Members.
  int64_t max_group_size = 0;        // 0: no limit of its own.
  bool size_counts_members = false;  // A group's size is its members, not its sum of weights.
  int64_t max_member_weight = 0;     // 0: no limit.
  bool weights_disallowed = false;

  // From the target file.
  Layout layout = Layout::kSizeTable;
  SlotKind slots = SlotKind::kExact;
  int64_t spread = 4;
  int64_t buckets = 256;
  Call empty_group;  // What a group with no live member does.
  int hash_bits = 32;
  std::optional<int64_t> max_groups;
  std::optional<int64_t> slot_rows;
  Memory member_memory;
  Memory group_memory;
  Memory slot_memory;
  bool watches_ports = true;
  // A native selector has no rows of its own: each entry's row holds the actions that it can run.
  bool action_sets = false;

  // Set by Complete().
  std::vector<ActionIndex> actions;      // Those that a member may have.
  std::vector<size_t> links;             // The enforced links from this profile's members.
  uint32_t last_member_id = UINT32_MAX;  // On the device.
  uint32_t last_group_id = UINT32_MAX;
  DeviceTableIndex member_table{};
  DeviceTableIndex group_table{};  // Selectors only, except in layout 1.
  DeviceTableIndex slot_table{};   // Selectors only, except native ones.
  NameIndexPtr action_names;

  TypePtr port_type;  // Of its watch ports; null if they are the data plane's numbers.
  // A native selector takes watch ports as the controller writes them.
  bool translates_ports = false;
};

// One value of a link: where the source holds it, and the key field that it must equal.
struct LinkPart {
  bool from_param = false;
  size_t from = 0;  // A position among the action's parameters, or in the source's key.
  size_t to = 0;    // A position in the destination's key.

  bool operator==(const LinkPart&) const = default;
};

enum class LinkOrigin : uint8_t { kAnnotation, kTargetFile, kInferred, kBuiltIn };

// Values of one table's entries (or of its profile's members) that are another table's key.
//
// All the links from one entry to one table form a single reference, which one entry there must
// satisfy; a key field that is named twice starts a further reference, as does each item of a list.
struct Link {
  TableIndex from_table{};
  TableIndex to_table{};
  std::optional<ActionIndex> action;  // Present if the part is a parameter.
  LinkPart part;
  LinkOrigin origin = LinkOrigin::kAnnotation;

  // The others only order writes, since the program may rely on a miss.
  bool enforced() const {
    return origin == LinkOrigin::kAnnotation || origin == LinkOrigin::kTargetFile;
  }
};

struct Counter : Named {
  uint64_t size = 0;                // Of an indirect one.
  std::optional<TableIndex> table;  // Of a direct one.
  TypePtr index_type;
};

struct Register : Named {
  uint64_t size = 0;
  Field cell;  // As the data plane holds it.
  TypePtr index_type;
  TypePtr data_type;
};

// What a device table holds. The numbers are part of the store's format.
enum class TablePart : uint8_t { kEntries, kMembers, kGroups, kSlots };

struct DeviceTable : TableShape {
  TablePart part = TablePart::kEntries;
  uint16_t owner = 0;  // The position of its table, or else of its profile.
  Memory memory;
  std::vector<size_t> expanded;  // The key's fields that are ranges in entries and ternary in rows.
  bool hit_index = false;        // Packets can take the address of the row that they match.
  // Rows point only at tables of a lower rank.
  int rank = 0;

  bool addressed() const { return memory.kind != MemoryKind::kKeyed; }
  // Names the table in the journal, since its position may change between releases.
  uint16_t code() const { return Raw(part) << kOwnerBits | owner; }
  static constexpr int kOwnerBits = 14;
};

// The width of the keys and parameters that lowering adds.
inline constexpr size_t kLoweredBytes = 4;

// The actions that lowering adds.
struct LoweredActions {
  ActionIndex set_member_id{};
  ActionIndex set_group_id{};
  ActionIndex set_group_id_and_size{};
  ActionIndex set_group_size{};
  ActionIndex set_group_range{};
  // Lists of (member_id, weight, watch) and of (action, arguments, weight, watch), where `watch` is
  // a port plus 1, or 0 for none. If a device translates ports that are strings, each item ends in
  // a `watch_name` too. See model/device/action_set.h.
  ActionIndex set_group_members{};
  ActionIndex set_action_set{};
};

// The sizes of the P4Info's platform_properties; 0 where it gives none.
struct MulticastSizes {
  int64_t groups = 0;
  int64_t replicas = 0;  // Of all groups together.
  int64_t replicas_per_group = 0;

  bool operator==(const MulticastSizes&) const = default;
};

struct JsonValue;
// See model/packet/format.h.
struct PacketFormat;

struct Program {
  ProgramFiles files;
  Architecture architecture = kV1Model;
  // The pipeline's file as the loader has parsed it, for a backend to compile. Null without one.
  std::shared_ptr<const JsonValue> pipeline;
  // If that file is opaque to the loader: the message for a backend that needs bmv2's JSON.
  std::string why_opaque;
  DeviceDescription device;
  std::vector<Table> tables;
  std::vector<Action> actions;
  std::vector<Profile> profiles;
  std::vector<Link> links;
  std::vector<Counter> counters;    // The pipeline's, or else the P4Info's.
  std::vector<Register> registers;  // Likewise.
  TableIndex multicast_groups{};
  TableIndex clone_sessions{};
  std::vector<std::string> warnings;  // What the loader skipped.
  // What refuses it as a new program. An earlier release took such files, so a store may have them.
  // They then open, and each fault is among the warnings.
  std::vector<std::string> faults;

  // Set by Complete().
  std::vector<DeviceTable> device_tables;
  LoweredActions lowered;
  std::vector<TableIndex> indexed_tables;  // Each source stands before its dependents.
  std::map<TableRole, NameIndexPtr> table_names;
  NameIndexPtr profile_names;

  std::shared_ptr<const Translation> translation;  // Null unless the loader has made it.

  MulticastSizes multicast_sizes;
  bool constrained = false;  // Some table or action has a constraint, or is unsupported.
  std::shared_ptr<const PacketFormat> packet_format;  // Null without a pipeline.

  const Table& operator[](TableIndex i) const { return tables[Raw(i)]; }
  const Action& operator[](ActionIndex i) const { return actions[Raw(i)]; }
  const Profile& operator[](ProfileIndex i) const { return profiles[Raw(i)]; }
  const DeviceTable& operator[](DeviceTableIndex i) const { return device_tables[Raw(i)]; }
  const Counter& operator[](CounterIndex i) const { return counters[Raw(i)]; }
  const Register& operator[](RegisterIndex i) const { return registers[Raw(i)]; }
  const DeviceTable& DeviceTableOf(TableIndex i) const { return (*this)[(*this)[i].device_table]; }
};

// The reverse of DeviceTable::code().
inline DeviceTableIndex TableWithCode(const Program& program, uint16_t code) {
  const auto part = static_cast<TablePart>(code >> DeviceTable::kOwnerBits);
  const size_t owner = code % (1 << DeviceTable::kOwnerBits);
  if (part == TablePart::kEntries) return program.tables.at(owner).device_table;
  const Profile& profile = program.profiles.at(owner);
  if (part == TablePart::kMembers) return profile.member_table;
  return part == TablePart::kGroups ? profile.group_table : profile.slot_table;
}

}  // namespace interlock

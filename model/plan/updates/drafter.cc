#include "model/plan/updates/drafter.h"

#include <algorithm>

#include "model/base/limits.h"
#include "model/intent/free_number.h"
#include "model/intent/hit_index/hit_indexes.h"
#include "model/intent/patch.h"
#include "model/intent/references.h"
#include "model/intent/rules.h"
#include "model/intent/slots.h"
#include "model/plan/check/constraint_check.h"
#include "model/plan/check/translation_check.h"

namespace interlock {
namespace {

// An insert order is the revision and then the update's position.
constexpr int kPositionBits = 22;
static_assert(limits::kUpdates < size_t{1} << kPositionBits);

bool IsLearned(const Program& program, const Change& change) {
  return KindOf(change.id) == RecordKind::kEntry && change.after &&
         program.tables[OwnerOf(change.id)].learns && DecodeEntry(change.id, *change.after).learned;
}

// Such an entry, as most routes are, is recorded as it comes.
bool NeedsNoChoice(const Table& table, const Entry& entry) {
  return !table.stateful && !table.indexed() && !table.prioritised && !entry.key.empty() &&
         entry.insert_order == 0 && !std::holds_alternative<std::monostate>(entry.target) &&
         !std::holds_alternative<ActionList>(entry.target);
}

bool HasReservations(const State& state) {
  const Bytes kind(1, static_cast<char>(RecordKind::kReservation));
  return state.entities().Seek(kind).within(kind);
}

// It may be too low while the members are in a memory whose rows are still to be placed.
uint64_t MemberIdsTaken(const State& state, ProfileIndex profile) {
  const int64_t rows = state.RowsUsed((*state.program())[profile].member_table);
  const bool fallback = state.entities().Find(IdOf(profile, kFallbackMember, true)).has_value();
  return std::max<int64_t>(0, rows - (fallback ? 1 : 0));
}

}  // namespace

Status CheckExistence(const Program& program, Op op, const Change& change) {
  if (op == Op::kInsert && change.after && !IsLearned(program, change)) {
    return AlreadyExists("{} exists already; use modify or upsert to change it",
                         Describe(program, change.id));
  }
  if ((op == Op::kModify || op == Op::kDelete) && !change.after) {
    return NotFound(
        "{} does not exist{}", Describe(program, change.id),
        op == Op::kModify ? "; use insert or upsert to add it" : ", so it cannot be deleted");
  }
  return OkStatus();
}

Status KeepMaxSize(const Program& program, uint32_t max_size, Group& group) {
  if (group.max_size != 0 && group.max_size != max_size) {
    return Invalid("{} has max_size {}, which modify cannot change; use upsert",
                   Describe(program, IdOf(group)), max_size);
  }
  group.max_size = max_size;
  return CheckUpdate(program, Op::kModify, group);
}

Drafter::Drafter(Edit& edit, int64_t unix_time_us, const Steps& steps)
    : edit_(edit),
      program_(edit.program()),
      now_us_(unix_time_us),
      footprint_(steps.footprint),
      device_rule_(steps.device_checks.update),
      checks_constraints_(steps.checks_constraints),
      any_reservation_(HasReservations(edit.after())) {}

Status Drafter::Fold(const Update& update, const Entity& entity, size_t position) {
  position_ = position;
  edit_.Serve(position);
  const auto* entry = std::get_if<Entry>(&entity);
  if (entry != nullptr && (update.op == Op::kCommit || update.op == Op::kForget))
    return EndReservation(update, *entry);
  IL_RETURN_IF_ERROR(Footprint(footprint_).AddData(DataBytes(entity)));
  IL_RETURN_IF_ERROR(CheckUpdate(program_, update.op, entity));
  if (entry != nullptr) IL_RETURN_IF_ERROR(CheckUnreserved(*entry));
  if (update.op == Op::kReserve) return Reserve(update, *entry);
  if (update.op == Op::kPatch) return Patch(update, entity);
  IL_CHECK(entry == nullptr || !entry->reservation);
  return Write(update.op, entity);
}

Status Drafter::Write(Op op, const Entity& entity) {
  op_ = op;
  change_ = edit_.Touch(IdOf(entity));
  if (!AlwaysExists(program_, entity)) IL_RETURN_IF_ERROR(CheckExistence(program_, op, change()));
  if (checks_constraints_ && op != Op::kDelete) {
    IL_RETURN_IF_ERROR(CheckConstraints(program_, entity, change()));
    IL_RETURN_IF_ERROR(CheckTranslation(edit_.after(), entity));
  }
  if (const Status allowed = device_rule_ ? device_rule_(op, entity) : OkStatus(); !allowed.ok())
    return At(Describe(program_, change().id), allowed);
  if (change().after) NoteReleased(change().id, *change().after);
  std::optional<Bytes> record;
  if (op != Op::kDelete) {
    IL_ASSIGN_OR_RETURN(record,
                        std::visit([&](const auto& specific) { return Choose(specific); }, entity));
  }
  edit_.Set(change_, std::move(record));
  if (IsAutomatic(change().id)) released_.push_back(change().id);
  return CountNewRecords();
}

Status Drafter::CountNewRecords() {
  const std::span<const Change> changes = edit_.changes();
  return footprint_.AddRecords(changes.subspan(std::exchange(counted_, changes.size())));
}

Status Drafter::Patch(const Update& update, const Entity& given) {
  change_ = edit_.Touch(IdOf(given));
  if (!AlwaysExists(program_, given))
    IL_RETURN_IF_ERROR(CheckExistence(program_, Op::kModify, change()));
  IL_ASSIGN_OR_RETURN(const Entity patched,
                      Patched(program_, Decode(change().id, change().after.value_or("")), given,
                              update, StampOf(edit_.after().revision())));
  return Write(Op::kModify, patched);
}

Status Drafter::CheckUnreserved(const Entry& entry) const {
  if (!any_reservation_) return OkStatus();
  const auto held = edit_.after().Find(IdOf(entry.table, entry.key, RecordKind::kReservation));
  if (!held) return OkStatus();
  return AlreadyExists("reservation {} holds the key of {}; commit or forget that first",
                       Raw(std::get<Entry>(*held).reservation->id),
                       Describe(program_, IdOf(entry.table, entry.key)));
}

// One that is carried over from another program brings its expiry along.
Status Drafter::Reserve(const Update& update, Entry entry) {
  if (const EntityId id = IdOf(entry.table, entry.key); edit_.after().entities().Find(id)) {
    const size_t present = edit_.Touch(id);
    if (!IsLearned(program_, edit_.changes()[present]))
      return AlreadyExists("{} exists already, so it cannot be reserved; use modify to change it",
                           Describe(program_, id));
    edit_.Set(present, std::nullopt);
  }
  const uint64_t last = edit_.Last(Serial::kReservations);
  Reservation reservation{update.reservation, entry.reservation.value_or(Reservation()).expires_us};
  if (Raw(reservation.id) == 0 || (Raw(reservation.id) > INT64_MAX && !entry.reservation) ||
      FindReservation(edit_.after(), reservation.id))
    reservation.id = ReservationId{last + 1};
  if (update.ttl_us != 0) reservation.expires_us = now_us_ + update.ttl_us;
  edit_.SetLast(Serial::kReservations, std::max(last, Raw(reservation.id)));
  entry.reservation = reservation;
  any_reservation_ = true;
  return Write(Op::kInsert, entry);
}

Status Drafter::EndReservation(const Update& update, const Entry& given) {
  const uint64_t number = Raw(update.reservation);
  std::optional<Entry> entry = FindReservation(edit_.after(), update.reservation);
  const std::optional<Entry> earlier = FindReservation(edit_.before(), update.reservation);
  if (!entry || !earlier || IdOf(*entry) != IdOf(*earlier)) {
    return NotFound(
        "reservation {} does not exist: it may have been committed, forgotten or have "
        "expired; reserve the entry again",
        number);
  }
  const bool describes = given.target != Target() || !given.key.empty();
  if (describes &&
      (given.table != entry->table || (!given.key.empty() && given.key != entry->key))) {
    return Invalid(
        "reservation {} is for {}, and its table, match and priority cannot change; "
        "leave them out, or forget it and reserve the other entry",
        number, Describe(program_, IdOf(entry->table, entry->key)));
  }
  IL_RETURN_IF_ERROR(Write(Op::kDelete, *entry));
  if (update.op == Op::kForget) return OkStatus();
  entry->reservation.reset();
  entry->insert_order = 0;
  if (given.target != Target()) entry->target = given.target;
  if (given.meter) entry->meter = given.meter;
  if (given.metadata != Metadata()) entry->metadata = given.metadata;
  if (entry->target == Target())
    return Invalid("reservation {} was made without an action; give the commit an entry with one",
                   number);
  if (!update.patch.empty()) {
    IL_ASSIGN_OR_RETURN(const Entity patched,
                        Patched(program_, *entry, Entry{entry->table, entry->key}, update, 0));
    entry->target = std::get<Entry>(patched).target;
  }
  IL_RETURN_IF_ERROR(CheckUpdate(program_, Op::kInsert, *entry));
  return Write(Op::kInsert, *entry);
}

Status Drafter::Finish() {
  for (const auto& [id, position] : groups_to_fit_) {
    edit_.Serve(position);
    IL_RETURN_IF_ERROR(InUpdate(position, FitEmptyGroup(id)));
  }
  edit_.Serve(position_);
  return Sweep();
}

Status Drafter::FitEmptyGroup(const EntityId& id) {
  const std::optional<BytesView> record = edit_.after().entities().Find(id);
  if (!record || GroupHasMembers(*record)) return OkStatus();
  auto group = std::get<Group>(Decode(id, *record));
  const bool used = edit_.after().HasUsers(id);
  if (used == !group.slots.empty()) return OkStatus();
  NoteReleased(id, *record);
  group.slots.assign(used ? 1 : 0, kFallbackMember);
  if (used) IL_RETURN_IF_ERROR(AddFallbackMember(group.profile));
  edit_.Put(group);
  return OkStatus();
}

// A device with selectors of its own has no member 0.
Status Drafter::AddFallbackMember(ProfileIndex index) {
  const Profile& profile = program_[index];
  Member member{index, kFallbackMember, profile.empty_group, true};
  if (edit_.after().entities().Find(IdOf(member))) return OkStatus();
  if (profile.layout == Layout::kNative) {
    IL_ASSIGN_OR_RETURN(member.device_id, DeviceId(index, MemberId{}));
  }
  edit_.Put(member);
  return OkStatus();
}

Status Drafter::Sweep() {
  while (!released_.empty()) {
    const EntityId id = std::move(released_.back());
    released_.pop_back();
    const auto record = edit_.after().entities().Find(id);
    if (!record || edit_.after().HasUsers(id)) continue;
    NoteReleased(id, *record);
    edit_.Set(edit_.Touch(id), std::nullopt);
    IL_RETURN_IF_ERROR(CountNewRecords());
  }
  return OkStatus();
}

// An entry's handle lasts as long as its key is in use, and so does the meaning of that key.
Status Drafter::KeepIndexNames(Entry& entry) const {
  if (const auto present = FindEntry(edit_.after(), entry.table, entry.key))
    entry.all_indexes |= present->all_indexes;
  const Table& table = program_[entry.table];
  if (!table.has(IndexPolicy::kFollow)) return OkStatus();
  const std::string subject = entry.handle ? Describe(program_, change().id) : "";
  if (const auto old = FindEntry(edit_.before(), entry.table, entry.key)) {
    if (entry.handle && entry.handle != old->handle) {
      return FailedPrecondition("{} has handle {}, which never changes; leave the handle out",
                                subject, Raw(*old->handle));
    }
    entry.handle = old->handle;
  } else if (entry.handle) {
    const uint64_t number = Raw(*entry.handle);
    if (number >> table.handle_bits != 0) {
      return OutOfRange(
          "{}: handle {} does not fit the {} bits of its dependents' keys; leave the handle out",
          subject, number, table.handle_bits);
    }
    const Referent referent = IndexReferent({entry.table, number});
    for (const State* state : {&edit_.before(), &edit_.after()}) {
      const auto owner = state->ProviderOf(referent);
      if (!owner || owner == change().id) continue;
      return AlreadyExists("{}: handle {} is taken by {}; leave the handle out", subject, number,
                           Describe(program_, *owner));
    }
  }
  return OkStatus();
}

// What the entity was before the transaction, which is what the device holds.
template <typename Specific>
std::optional<Specific> Drafter::Old() const {
  if (!change().before) return std::nullopt;
  return std::get<Specific>(Decode(change().id, *change().before));
}

// The device id that the member or group has, or had before a delete in this transaction. One that
// comes from another program or revision gets its old id if that is free.
template <typename Specific>
StatusOr<decltype(Specific::id)> Drafter::KeepDeviceId(const Specific& entity) const {
  const std::optional<Bytes>& record = change().after ? change().after : change().before;
  if (!record)
    return DeviceId(entity.profile, Raw(entity.device_id) != 0 ? entity.device_id : entity.id);
  return std::get<Specific>(Decode(change().id, *record)).device_id;
}

void Drafter::NoteReleased(BytesView id, BytesView record) {
  if (IsEntryOrReservation(id)) NoteGroupOf(TableIndex{OwnerOf(id)}, PeekAtMemberOrGroup(record));
  if (IsPlainEntry(program_, id, record)) return;
  for (Referent& referent : ReferencesOf(program_, Decode(id, record))) {
    if (IsAutomatic(referent)) released_.push_back(std::move(referent));
  }
}

// A group that becomes empty later on is noted then.
void Drafter::NoteGroupOf(TableIndex table, const Target& target) {
  const auto* group = std::get_if<GroupId>(&target);
  if (group == nullptr) return;
  const ProfileIndex profile = program_[table].profile.value();
  if (!named_groups_.insert(uint64_t{Raw(profile)} << 32 | Raw(*group)).second) return;
  const EntityId id = IdOf(profile, *group);
  if (const auto record = edit_.after().entities().Find(id); record && !GroupHasMembers(*record))
    groups_to_fit_.try_emplace(id, position_);
}

// A default that is reset gets stamps too, so that its cells start again.
void Drafter::StampCells(Entry& entry) const {
  if (entry.key.empty() && entry.target == Target())
    entry.target = program_[entry.table].initial_default;
  const auto* call = std::get_if<Call>(&entry.target);
  const bool has_cells = call != nullptr && call->action != kNoAction && !entry.reservation;
  entry.stamps.resize(has_cells ? program_[call->action].cells.size() : 0,
                      StampOf(edit_.after().revision()));
}

// An entry that comes back from an earlier revision gets its old place among ties.
uint64_t Drafter::InsertOrderFor(const Entry& entry) const {
  const uint64_t now = edit_.after().revision() << kPositionBits;
  if (entry.insert_order != 0 && entry.insert_order < now) return entry.insert_order;
  const auto old = Old<Entry>();
  return old ? old->insert_order : now | position_;
}

Drafter::Record Drafter::Choose(const Entry& given) {
  const Table& table = program_[given.table];
  NoteGroupOf(given.table, given.target);
  if (NeedsNoChoice(table, given)) return EncodeRecord(given);
  Entry entry = given;
  if (table.stateful) StampCells(entry);
  const bool bare = !entry.meter && entry.metadata == Metadata();
  if (entry.key.empty() && entry.target == Target() && !bare) entry.target = table.initial_default;
  if ((entry.target == Target() && !entry.reservation) ||
      (entry.key.empty() && entry.target == Target(table.initial_default) && entry.stamps.empty() &&
       bare)) {
    return std::nullopt;
  }
  if (table.indexed() && !entry.key.empty()) IL_RETURN_IF_ERROR(KeepIndexNames(entry));
  entry.insert_order = table.prioritised && !entry.key.empty() ? InsertOrderFor(entry) : 0;
  if (auto* list = std::get_if<ActionList>(&entry.target)) {
    IL_ASSIGN_OR_RETURN(list->group, GroupFor(*table.profile, list->actions, Old<Entry>()));
  }
  return EncodeRecord(entry);
}

Drafter::Record Drafter::Choose(Member member) {
  IL_ASSIGN_OR_RETURN(member.device_id, KeepDeviceId(member));
  return EncodeRecord(std::move(member));
}

Drafter::Record Drafter::Choose(Group group) {
  if (op_ == Op::kModify) {
    const uint32_t max_size = std::get<Group>(Decode(change().id, *change().after)).max_size;
    IL_RETURN_IF_ERROR(KeepMaxSize(program_, max_size, group));
  }
  Group old = Old<Group>().value_or(Group());
  IL_ASSIGN_OR_RETURN(group.device_id, KeepDeviceId(group));
  // A group that is carried over from another program brings its range and slots along.
  if (change().before) group.first_slot = old.first_slot;
  if (program_[group.profile].layout != Layout::kRanges) group.first_slot = 0;
  IL_RETURN_IF_ERROR(AssignSlots(group, std::move(change().before ? old.slots : group.slots)));
  return EncodeRecord(std::move(group));
}

Status Drafter::AssignSlots(Group& group, std::vector<MemberId> old_slots) {
  const Profile& profile = program_[group.profile];
  if (group.members.empty()) groups_to_fit_[IdOf(group)] = position_;
  if (profile.layout == Layout::kNative) {
    group.slots.clear();
    return OkStatus();
  }
  const uint64_t count = SlotCount(profile, group.members);
  // Room is checked exactly once the edit is whole. A few bytes of request can ask for millions
  // of slots, though, so one that is far beyond it stops before they are built.
  const DeviceTable& table = program_[profile.slot_table];
  uint64_t& seated = seated_[group.profile];
  const uint64_t earlier = std::exchange(slot_counts_[IdOf(group)], count);
  seated += count - earlier;
  if (seated > 4 * static_cast<uint64_t>(table.size)) {
    return Exhausted(
        "table {} is full: the transaction's groups need {} rows or more, and it has {}; use "
        "fewer groups or lower weights, or raise slot_rows in the target file",
        table.name, seated, table.size);
  }
  // A table may have room for more rows than the sender has memory to plan. Lowering charges them.
  slot_growth_ += static_cast<int64_t>(count) - std::ssize(old_slots);
  IL_RETURN_IF_ERROR(Footprint(footprint_).AddRows(std::max<int64_t>(slot_growth_, 0), 0));
  IL_RETURN_IF_ERROR(footprint_.AddData(sizeof(MemberId) * (count - std::min(count, earlier))));
  group.slots = ChooseSlots(profile, std::move(old_slots), group.members, count);
  return CanLoseAllMembers(group) ? AddFallbackMember(group.profile) : OkStatus();
}

// The slots of the list that an entry had, in terms of the new group, so that the flows of the
// actions that stay keep their slots. Exact slots follow the list, as in bmv2.
std::vector<MemberId> Drafter::InheritedSlots(const Group& group,
                                              const std::vector<ListedAction>& actions,
                                              const std::optional<Entry>& old_entry) const {
  const auto* old_list = old_entry ? std::get_if<ActionList>(&old_entry->target) : nullptr;
  if (old_list == nullptr || program_[group.profile].slots == SlotKind::kExact) return {};
  Group old =
      std::get<Group>(edit_.before().Find(IdOf(group.profile, old_list->group, true)).value());
  std::multimap<std::pair<ActionIndex, BytesView>, MemberId> unmatched;
  for (size_t i = 0; i < actions.size(); ++i) {
    unmatched.emplace(
        std::pair<ActionIndex, BytesView>(actions[i].call.action, actions[i].call.params),
        group.members[i].id);
  }
  std::map<MemberId, MemberId> heirs;
  for (size_t i = 0; i < old.members.size(); ++i) {
    const Call& call = old_list->actions[i].call;
    const auto heir = unmatched.find({call.action, call.params});
    if (heir != unmatched.end()) heirs[old.members[i].id] = unmatched.extract(heir).mapped();
  }
  for (MemberId& slot : old.slots) slot = heirs.contains(slot) ? heirs[slot] : kFallbackMember;
  return std::move(old.slots);
}

StatusOr<GroupId> Drafter::GroupFor(ProfileIndex profile, const std::vector<ListedAction>& actions,
                                    const std::optional<Entry>& old_entry) {
  // The entry, the group and the members each hold the arguments.
  Footprint footprint = footprint_;
  for (const ListedAction& listed : actions)
    IL_RETURN_IF_ERROR(footprint.AddRows(3, listed.call.params.size()));
  Group group{.profile = profile, .automatic = true, .list = EncodeList(actions)};
  if (const auto id = edit_.after().ProviderOf(ListReferent(profile, group.list))) {
    return std::get<Group>(Decode(*id, {})).id;
  }
  for (const ListedAction& listed : actions) {
    IL_ASSIGN_OR_RETURN(const MemberId id, DeviceId(profile, MemberId{}));
    edit_.Put(Member{profile, id, listed.call, true, id});
    released_.push_back(IdOf(profile, id, true));  // The group may yet be refused.
    group.members.push_back({id, listed.share});
  }
  IL_ASSIGN_OR_RETURN(group.id, DeviceId(profile, GroupId{}));
  group.device_id = group.id;
  IL_RETURN_IF_ERROR(AssignSlots(group, InheritedSlots(group, actions, old_entry)));
  edit_.Put(group);
  return group.id;
}

// `wanted` if it fits the device and is free. Otherwise one from the top, far from controllers'
// ids. An id that this transaction frees is still in use while the plan runs.
template <typename Id>
StatusOr<Id> Drafter::DeviceId(ProfileIndex profile, Id wanted) const {
  const uint64_t last = std::is_same_v<Id, MemberId> ? program_[profile].last_member_id
                                                     : program_[profile].last_group_id;
  const auto is_free = [&](uint64_t number) {
    const Referent referent = DeviceIdReferent(profile, static_cast<Id>(number));
    return !edit_.before().ProviderOf(referent) && !edit_.after().ProviderOf(referent);
  };
  if (Raw(wanted) != 0 && Raw(wanted) <= last && is_free(Raw(wanted))) return wanted;
  const uint64_t taken = std::is_same_v<Id, MemberId> ? MemberIdsTaken(edit_.after(), profile)
                                                      : edit_.after().GroupsIn(profile);
  const auto from_top =
      taken >= last ? std::nullopt
                    : FindAnyFree(last, taken, [&](uint64_t n) { return is_free(last + 1 - n); });
  if (!from_top)
    return Exhausted(
        "profile {} is full: the transaction needs another id on the device, and 0 of its {} are "
        "free; delete some first, in a "
        "transaction of their own",
        program_[profile].name, last);
  return static_cast<Id>(last + 1 - *from_top);
}

}  // namespace interlock

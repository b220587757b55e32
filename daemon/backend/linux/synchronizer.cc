#include "daemon/backend/linux/synchronizer.h"

#include <algorithm>
#include <cerrno>

namespace interlock::kernel {
namespace {

// The kernel deletes some routes of others without an event, so faults are polled, this many of a
// part at a time.
constexpr size_t kRetriesInTurn = 1024;

// Nothing about the row could cure these.
bool IsFatal(int error) { return error == EPERM || error == ENOMEM || error == ENOBUFS; }

Status Refused(const std::string& object, const Netlink::Refusal& refusal) {
  if (refusal.error == EPERM)
    return PermissionDenied("the kernel refused {}; give the daemon CAP_NET_ADMIN", object);
  return FailedPrecondition("the kernel refused {}: {}", object, refusal.words);
}

// It goes on where the last call has stopped, and starts again after the end.
std::vector<Bytes> NextTurn(const SharedMap& faults, Bytes& next) {
  std::vector<Bytes> keys;
  auto fault = faults.Seek(next);
  for (; fault.valid() && keys.size() < kRetriesInTurn; fault.Next())
    keys.emplace_back(fault.key());
  next = fault.valid() ? fault.key() : "";
  return keys;
}

}  // namespace

StatusOr<Found> Synchronizer::Scan(Part part) {
  IL_ASSIGN_OR_RETURN(Found found, objects_.Scan(rows_, part));
  listener_.SetForeign(part, found.foreign);
  return found;
}

Status Synchronizer::Adopt() {
  IL_RETURN_IF_ERROR(TakeNews().status());
  restore_due_ = links_changed_ = false;
  for (const Part part : kParts) {
    IL_ASSIGN_OR_RETURN(const Found found, Scan(part));
    SharedMap rows = found.rows;
    // A group with other buckets is kept as a row, so that it returns with its routes.
    for (auto row = found.rows.Seek(); part == Part::kGroups && row.valid(); row.Next()) {
      if (const Call call = DecodeRow(row.value()).call; !call.params.empty())
        rows.Put(row.key(), EncodeRow({GroupCall(rows_.program(), PathsOf(call))}));
    }
    rows_.Adopt(part, std::move(rows));
    leftovers_[part] = found.leftovers;
    for (auto row = found.details.Seek(); part == Part::kMembers && row.valid(); row.Next()) {
      const std::optional<Object> image = rows_.ImageAt(part, row.key());
      inherited_ipv4_ |= image && image->describable() && !image->ipv4;
    }
    restore_due_ = restore_due_ || !Differences(part, found).empty();
  }
  return CatchUp();
}

// Groups and routes go with their members. What is refused stays, and is read as a row.
Status Synchronizer::Wipe() {
  for (const Part part : kParts) {
    IL_ASSIGN_OR_RETURN(const Found found, Scan(part));
    for (auto row = found.rows.Seek(); row.valid(); row.Next())
      objects_.Request(rows_, Verb::kDelete, part, row.key(), {}, 0);
    IL_RETURN_IF_ERROR(objects_.Finish().status());
  }
  return Adopt();
}

bool Synchronizer::LinksMatter(const Interfaces& now, const KernelEvents& events) const {
  const Interfaces& before = rows_.interfaces();
  const auto live = [](const Interfaces& interfaces, BytesView name) -> std::optional<Interface> {
    const auto found = interfaces.find(name);
    if (found == interfaces.end() || !found->second.up) return std::nullopt;
    return found->second;
  };
  return std::ranges::any_of(rows_.names(), [&](const auto& used) {
    const std::optional<Interface> was = live(before, used.first);
    return was != live(now, used.first) || (was && events.fallen.contains(was->index));
  });
}

StatusOr<KernelEvents> Synchronizer::TakeNews() {
  KernelEvents events = listener_.TakeEvents();
  const StatusOr<Surroundings> now = listener_.Look();
  restore_due_ |= events.everything || !now.ok();
  IL_RETURN_IF_ERROR(now.status());
  if (now->interfaces != interfaces_ || !events.fallen.empty())
    links_changed_ |= LinksMatter(*now->interfaces, events);
  restore_due_ |= links_changed_;
  if (std::exchange(interfaces_, now->interfaces) != now->interfaces)
    rows_.SetInterfaces(*interfaces_);
  for (const Part part : kParts) {
    for (auto key = events.touched[part].Seek(); key.valid() && !restore_due_; key.Next())
      restore_due_ = (!IsRoute(part) || !key.value().empty()) && rows_.Find(part, key.key());
  }
  return events;
}

Status Synchronizer::CatchUp() {
  IL_ASSIGN_OR_RETURN(const KernelEvents events, TakeNews());
  if (!gate_.CheckMayWrite().ok()) return FollowLinksAfterTerm();
  if (restore_due_) return Restore();
  for (const Part part : {Part::kIpv4, Part::kIpv6}) {
    Keys keys;
    for (auto key = events.touched[part].Seek(); key.valid(); key.Next()) {
      const std::optional<Object> image = rows_.ImageAt(part, key.key());
      if (image && image->describable()) keys.emplace_back(key.key());
    }
    IL_RETURN_IF_ERROR(Probe(part, keys));
  }
  return OkStatus();
}

// The next term starts from what the kernel has, so no other event needs to be remembered.
Status Synchronizer::FollowLinksAfterTerm() {
  gate_.SetFollowingLinks(true);
  Status status = links_changed_ && gate_.CheckMayWrite().ok() ? Restore() : OkStatus();
  gate_.SetFollowingLinks(false);
  return status;
}

StatusOr<Synchronizer::Refusals> Synchronizer::RequestEach(Verb verb, Part part, const Keys& keys) {
  for (size_t i = 0; i < keys.size(); ++i) {
    const Object image = verb == Verb::kDelete ? Object() : rows_.ImageAt(part, keys[i]).value();
    objects_.Request(rows_, verb, part, keys[i], image, i);
  }
  const bool was_due = std::exchange(restore_due_, true);  // It stays so after an error.
  IL_ASSIGN_OR_RETURN(Refusals refusals, objects_.Finish());
  Refusals each(keys.size());
  for (Netlink::Refusal& refusal : refusals) {
    if (IsFatal(refusal.error))
      return Refused(objects_.Spell(rows_, rows_.TableOf(part), keys[refusal.tag]), refusal);
    each[refusal.tag] = std::move(refusal);
  }
  restore_due_ = was_due;
  return each;
}

void Synchronizer::NoteRefusal(Part part, BytesView key, const Netlink::Refusal& refusal) {
  rows_.SetFault(part, key,
                 refusal.error == EEXIST ? TakenBySomeoneElse(objects_.options(), part, key)
                                         : "the kernel refuses it: " + refusal.words);
}

// A create tells whether the place is free, and an append whether ours is in it. In IPv6 nothing
// can be put in front of a route. In IPv4 a replace by the same route changes nothing, and fails
// unless that is the first.
Status Synchronizer::Probe(Part part, const Keys& keys) {
  Keys occupied;
  IL_ASSIGN_OR_RETURN(Refusals answers, RequestEach(Verb::kCreate, part, keys));
  for (size_t i = 0; i < keys.size(); ++i) {
    const std::optional<Fault> fault = rows_.FaultOf(part, keys[i]);
    if (answers[i].error == 0) {
      ++repair_writes_;
      rows_.ClearFault(part, keys[i]);
      listener_.ForgetForeign(part, keys[i]);
    } else if (answers[i].error == EEXIST && (!fault || fault->shadowed)) {
      occupied.push_back(keys[i]);
    } else {
      NoteRefusal(part, keys[i], answers[i]);
    }
  }
  Keys appended;
  Keys present;
  IL_ASSIGN_OR_RETURN(answers, RequestEach(Verb::kAppend, part, occupied));
  for (size_t i = 0; i < occupied.size(); ++i) {
    if (answers[i].error == 0) {
      appended.push_back(occupied[i]);
      NoteRefusal(part, occupied[i], {.error = EEXIST});
    } else if (answers[i].error != EEXIST) {
      NoteRefusal(part, occupied[i], answers[i]);
    } else if (part == Part::kIpv4) {
      present.push_back(occupied[i]);
    }
  }
  IL_RETURN_IF_ERROR(RequestEach(Verb::kDelete, part, appended).status());
  IL_ASSIGN_OR_RETURN(answers, RequestEach(Verb::kReplace, part, present));
  for (size_t i = 0; i < present.size(); ++i) {
    if (answers[i].error == 0) {
      rows_.ClearFault(part, present[i]);
    } else {
      rows_.SetFault(part, present[i], TakenBySomeoneElse(objects_.options(), part, present[i]),
                     /*shadowed=*/true);
    }
  }
  return OkStatus();
}

// Only a copy of a route that is in force goes, so no packet loses its way.
Status Synchronizer::DeleteLeftovers() {
  for (const Part part : {Part::kIpv4, Part::kIpv6}) {
    for (const Leftover& leftover : std::exchange(leftovers_[part], {})) {
      const auto copies = [&](BytesView key) {
        return rows_.Find(part, key) == leftover.call && !rows_.held(part).Find(key);
      };
      const bool for_every_address = leftover.key.back() == 0;
      if (!copies(leftover.key) && !(for_every_address && copies(""))) continue;
      objects_.RequestDelete(rows_, part, leftover);
      ++repair_writes_;
    }
  }
  return objects_.Finish().status();
}

Status Synchronizer::Retry() {
  if (!gate_.CheckMayWrite().ok()) return OkStatus();
  IL_RETURN_IF_ERROR(DeleteLeftovers());
  for (const Part part : {Part::kMembers, Part::kGroups}) {
    Keys keys = NextTurn(rows_.faults()[part], next_retry_[part]);
    std::erase_if(keys, [&](const Bytes& key) { return !rows_.ImageAt(part, key); });
    IL_ASSIGN_OR_RETURN(const Refusals answers, RequestEach(Verb::kCreate, part, keys));
    const auto made = std::ranges::count(answers, 0, &Netlink::Refusal::error);
    repair_writes_ += made;
    if (made > 0) return Restore();
  }
  IL_RETURN_IF_ERROR(RetryRoutes(Part::kIpv4));
  return RetryRoutes(Part::kIpv6);
}

// It goes on for as long as that cures some, since the routes of others often go together.
Status Synchronizer::RetryRoutes(Part part) {
  const SharedMap& faults = rows_.faults()[part];
  for (size_t before = SIZE_MAX; faults.size() < before && !faults.empty();) {
    before = faults.size();
    Keys keys = NextTurn(faults, next_retry_[part]);
    std::erase_if(keys, [&](const Bytes& key) { return !rows_.ImageAt(part, key); });
    IL_RETURN_IF_ERROR(Probe(part, keys));
  }
  return OkStatus();
}

Synchronizer::Keys Synchronizer::Differences(Part part, const Found& found) const {
  Keys keys;
  size_t seen = 0;
  for (auto row = rows_[part].Seek(); row.valid(); row.Next()) {
    const BytesView key = row.key();
    const std::optional<Object> has = found.Find(key);
    seen += has ? 1 : 0;
    std::optional<Object> image =
        key.empty() ? rows_.ImageAt(part, key) : rows_.Image(part, DecodeRow(row.value()).call);
    // The engine replaces a row that has no action, and until then its object stays.
    if (image && !image->describable() && has && has->call.action == kNoAction) continue;
    const std::optional<Fault> fault = rows_.FaultOf(part, key);
    if (fault && !fault->shadowed) image.reset();
    if (image && inherited_ipv4_ && part == Part::kMembers) image->ipv4 = true;
    if (!Satisfies(has, image) || (!fault && found.shadowed.Find(key))) keys.emplace_back(key);
  }
  for (auto row = found.rows.Seek(); seen < found.rows.size() && row.valid(); row.Next()) {
    if (!rows_[part].Find(row.key())) keys.emplace_back(row.key());
  }
  return keys;
}

Status Synchronizer::Restore() {
  restore_due_ = true;
  inherited_ipv4_ = false;
  for (const bool may_wait : {true, false}) {
    IL_ASSIGN_OR_RETURN(const bool members, RestorePart(Part::kMembers, may_wait));
    IL_ASSIGN_OR_RETURN(const bool groups, RestorePart(Part::kGroups, may_wait));
    if (!may_wait || (members && groups)) break;
    // A nexthop can become IPv4, or a member a blackhole, once those users have left that cannot.
    IL_RETURN_IF_ERROR(RestorePart(Part::kIpv6, false).status());
  }
  for (const Part part : {Part::kIpv4, Part::kIpv6})
    IL_RETURN_IF_ERROR(RestorePart(part, false).status());
  restore_due_ = links_changed_ = false;
  return OkStatus();
}

StatusOr<bool> Synchronizer::RestorePart(Part part, bool may_wait) {
  IL_ASSIGN_OR_RETURN(const Found found, Scan(part));
  rows_.ClearFaults(part);
  Keys to_replace;
  Keys to_delete;
  Keys to_create;
  for (Bytes& key : Differences(part, found)) {
    const std::optional<Object> has = found.Find(key);
    std::optional<Object> image = rows_.ImageAt(part, key);
    if (image && !image->describable()) {
      rows_.Set(part, key, std::nullopt);
      image.reset();
    }
    const bool shadowed = found.shadowed.Find(key).has_value();
    if (shadowed && part == Part::kIpv4 && has == image) {
      rows_.SetFault(part, key, TakenBySomeoneElse(objects_.options(), part, key), true);
    } else if (has && image && !shadowed &&
               (IsRoute(part) ? !found.foreign.Find(key) : has->describable())) {
      to_replace.push_back(std::move(key));
    } else {
      // No replace can change a nexthop's kind or its number of buckets.
      if (has) to_delete.push_back(key);
      if (image) to_create.push_back(std::move(key));
    }
  }
  bool complete = true;
  IL_ASSIGN_OR_RETURN(Refusals answers, RequestEach(Verb::kReplace, part, to_replace));
  for (size_t i = 0; i < to_replace.size(); ++i) {
    if (answers[i].error == 0) {
      ++repair_writes_;
    } else if (may_wait) {
      complete = false;
    } else {
      to_delete.push_back(to_replace[i]);
      to_create.push_back(to_replace[i]);
    }
  }
  IL_ASSIGN_OR_RETURN(answers, RequestEach(Verb::kDelete, part, to_delete));
  repair_writes_ += std::ranges::count(answers, 0, &Netlink::Refusal::error);
  Keys unexplained;  // The dump may have missed ours.
  IL_ASSIGN_OR_RETURN(answers, RequestEach(Verb::kCreate, part, to_create));
  for (size_t i = 0; i < to_create.size(); ++i) {
    if (answers[i].error == 0) {
      ++repair_writes_;
    } else if (IsRoute(part) && answers[i].error == EEXIST && !found.foreign.Find(to_create[i])) {
      unexplained.push_back(to_create[i]);
    } else {
      NoteRefusal(part, to_create[i], answers[i]);
    }
  }
  IL_RETURN_IF_ERROR(Probe(part, unexplained));
  rows_.Recount(part);
  return complete;
}

StatusOr<SharedMap> Synchronizer::Audit(Part part) {
  IL_RETURN_IF_ERROR(CatchUp());
  IL_ASSIGN_OR_RETURN(const Found found, Scan(part));
  const Keys keys = Differences(part, found);
  if (keys.empty()) return rows_[part];
  // What has changed during the read is no drift, since an event tells of it.
  const StatusOr<KernelEvents> events = TakeNews();
  const bool explained = std::exchange(restore_due_, true);
  IL_RETURN_IF_ERROR(events.status());
  SharedMap rows = rows_[part];
  for (const Bytes& key : keys) {
    if (explained || events->touched[part].Find(key)) continue;
    if (found.rows.Find(key)) {
      rows.Put(key, EncodeRow({}));
    } else if (key.empty()) {
      rows.Put(key, EncodeRow({rows_.program()[rows_.TableOf(part)].initial_default}));
    } else {
      rows.Erase(key);
    }
  }
  return rows;
}

void Synchronizer::Queue(Part part, const Write& write, size_t tag) {
  const Bytes& key = write.key;
  std::optional<Object> has = write.before ? rows_.ImageAt(part, key) : std::nullopt;
  if (const std::optional<Fault> fault = rows_.FaultOf(part, key)) {
    if (fault->shadowed) objects_.Request(rows_, Verb::kDelete, part, key, {}, tag);
    has.reset();
  }
  const bool may_have_users = !IsRoute(part) && write.before && write.after;
  Rows::Reach reach = may_have_users ? rows_.ReachOf(part, key) : Rows::Reach();
  const auto call = write.after ? std::optional(write.after->call) : std::nullopt;
  rows_.Set(part, key, call);
  const std::optional<Object> image =
      key.empty() ? rows_.ImageAt(part, key) : rows_.Image(part, call);
  if (has != image) {
    const Verb verb = !image ? Verb::kDelete : has ? Verb::kReplace : Verb::kCreate;
    objects_.Request(rows_, verb, part, key, image.value_or(Object()), tag);
  }
  if (!may_have_users) return;
  // Its users must follow. The family concerns only the IPv6 routes that are not as they should be,
  // since the kernel refuses a change that any other could not follow.
  const Rows::Reach now = rows_.ReachOf(part, key);
  if (rows_.held(Part::kIpv6).empty() && now.type == Object::Type::kUnicast) reach.ipv4 = now.ipv4;
  restore_due_ |= reach != now;
}

Status Synchronizer::HoldBackRefused(std::span<const Write> batch, const Refusals& refusals) {
  PerPart<Keys> again;
  for (const Netlink::Refusal& refusal : refusals) {
    const Write& write = batch[refusal.tag];
    const Part part = rows_.PartOf(write.table).value();
    if (IsFatal(refusal.error) || !rows_.ImageAt(part, write.key)) continue;
    if (!write.before) {
      NoteRefusal(part, write.key, refusal);
    } else if (IsRoute(part)) {
      // A write may have had two requests.
      if (again[part].empty() || again[part].back() != write.key) again[part].push_back(write.key);
    } else {
      restore_due_ = true;
    }
  }
  // The route that a replace has left must not stay.
  for (const Part part : {Part::kIpv4, Part::kIpv6}) {
    IL_RETURN_IF_ERROR(RequestEach(Verb::kDelete, part, again[part]).status());
    IL_ASSIGN_OR_RETURN(const Refusals answers, RequestEach(Verb::kCreate, part, again[part]));
    for (size_t i = 0; i < answers.size(); ++i) {
      if (answers[i].error != 0) NoteRefusal(part, again[part][i], answers[i]);
    }
  }
  return OkStatus();
}

bool Synchronizer::MayNeedIpv6(std::span<const Write> batch) const {
  return std::ranges::any_of(batch, [&](const Write& write) {
    return write.after && (write.table == kIpv6Routes || write.table == rows_.groups());
  });
}

Applied Synchronizer::Send(std::span<const Write> batch) {
  Applied applied{inherited_ipv4_ && MayNeedIpv6(batch) ? Restore() : OkStatus(),
                  std::vector<bool>(batch.size())};
  if (!applied.status.ok()) return applied;
  std::vector<bool>& done = *applied.took_effect;
  const auto fail = [&](const Write& write, const Status& cause) {
    applied.status.Update(At("table " + rows_.program()[write.table].name, cause));
  };
  for (size_t i = 0; i < batch.size(); ++i) {
    if (const Status admitted = rows_.Admit(batch[i]); !admitted.ok()) {
      fail(batch[i], admitted);
      break;
    }
    Queue(rows_.PartOf(batch[i].table).value(), batch[i], i);
    done[i] = true;
  }
  const StatusOr<Refusals> refusals = objects_.Finish();
  restore_due_ |= !refusals.ok();
  if (!refusals.ok()) return {refusals.status()};
  for (const Netlink::Refusal& refusal : *refusals) {
    const Write& write = batch[refusal.tag];
    if (!IsFatal(refusal.error)) continue;
    rows_.Set(rows_.PartOf(write.table).value(), write.key,
              write.before ? std::optional(write.before->call) : std::nullopt);
    restore_due_ |= write.before.has_value();  // It may have had a fault.
    done[refusal.tag] = false;
    fail(write, Refused(objects_.Spell(rows_, write.table, write.key), refusal));
  }
  const uint64_t repair_writes = repair_writes_;
  Status status = HoldBackRefused(batch, *refusals);
  if (status.ok() && restore_due_) status = Restore();
  repair_writes_ = repair_writes;
  if (!status.ok()) return {status};
  ForgetStaleHints(batch);
  return applied;
}

// A place where an object could be created has nobody else's.
void Synchronizer::ForgetStaleHints(std::span<const Write> batch) {
  const StatusOr<Surroundings> now = listener_.Look();
  for (const Write& write : now.ok() ? batch : std::span<const Write>()) {
    const std::optional<Part> part = rows_.PartOf(write.table);
    if (part && !write.before && now->foreign[*part].Find(write.key) &&
        !rows_.held(*part).Find(write.key))
      listener_.ForgetForeign(*part, write.key);
  }
}

}  // namespace interlock::kernel

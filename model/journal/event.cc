#include "model/journal/event.h"

#include <algorithm>
#include <array>

#include <protozero/pbf_reader.hpp>
#include <protozero/varint.hpp>

#include "model/intent/record_parts.h"
#include "model/program/names.h"
#include "model/schema/journal/journal.pb.h"

namespace interlock {
namespace {

void WriteRow(const Program& program, const Row& row, journal::Answer::Row& message) {
  message.set_params(row.call.params);
  WriteMeter(row.meter, message);
  if (row.call.action != kNoAction && program[row.call.action].lowered) {
    message.set_lowered_action(program[row.call.action].name);
  } else {
    message.set_action(Raw(row.call.action));
  }
}

StatusOr<Row> ReadRow(const Program& program, const journal::Answer::Row& message) {
  size_t action = message.action();
  if (!message.has_action()) {
    const auto named = [&](const Action& candidate) {
      return candidate.lowered && candidate.name == message.lowered_action();
    };
    action = std::ranges::find_if(program.actions, named) - program.actions.begin();
  }
  if (action >= program.actions.size() && (!message.has_action() || action != Raw(kNoAction)))
    return DataLoss("its answer names an action that the program lacks");
  return Row{.call = {static_cast<ActionIndex>(action), message.params()},
             .meter = ReadMeter(message)};
}

void WriteStage(const Program& program, const Stage& stage, journal::Answer::Stage& message) {
  for (const Batch& batch : stage) {
    for (const Write& write : batch) {
      journal::Answer::Write& out = *message.add_writes();
      out.set_table(program[write.table].name);
      out.set_place(write.Place());
      if (write.before) WriteRow(program, *write.before, *out.mutable_before());
      if (write.after) WriteRow(program, *write.after, *out.mutable_after());
    }
  }
}

// An answer shows no batches, so a stage comes back as one.
StatusOr<Stage> ReadStage(const Program& program, const journal::Answer::Stage& message) {
  Stage stage(1);
  for (const journal::Answer::Write& stored : message.writes()) {
    Write& write = stage[0].emplace_back();
    IL_ASSIGN_OR_RETURN(write.table, FindDeviceTable(program, stored.table()));
    if (program[write.table].addressed() && !stored.place().empty() &&
        stored.place().size() < sizeof *write.address) {
      return DataLoss("its answer has a row of {} without an address", stored.table());
    }
    write.SetPlace(program[write.table], stored.place());
    if (stored.has_before()) {
      IL_ASSIGN_OR_RETURN(write.before, ReadRow(program, stored.before()));
    }
    if (stored.has_after()) {
      IL_ASSIGN_OR_RETURN(write.after, ReadRow(program, stored.after()));
    }
  }
  return stage;
}

bool HasBytes(const protozero::pbf_reader& in, uint32_t field) {
  return in.tag() == field && in.has_wire_type(protozero::pbf_wire_type::length_delimited);
}

// Takes those that stand first in an event, as EncodeEvent() puts them. Whatever else there is, it
// leaves for protobuf to read or refuse.
void TakeChanges(BytesView& event, std::vector<Change>& changes) try {
  protozero::pbf_reader in(event);
  while (in.next() && HasBytes(in, journal::Event::kChangesFieldNumber)) {
    std::optional<BytesView> id, before, after;
    for (protozero::pbf_reader fields = in.get_message(); fields.next();) {
      if (HasBytes(fields, journal::Change::kIdFieldNumber)) {
        id = fields.get_view();
      } else if (HasBytes(fields, journal::Change::kBeforeFieldNumber)) {
        before = fields.get_view();
      } else if (HasBytes(fields, journal::Change::kAfterFieldNumber)) {
        after = fields.get_view();
      } else {
        return;
      }
    }
    if (changes.empty()) changes.reserve(event.size() / (event.size() - in.length()) + 1);
    Change& change = changes.emplace_back();
    change.id = id.value_or("");
    change.before = before;
    change.after = after;
    event = in.data();
  }
} catch (const protozero::exception&) {
  return;
}

// The order is part of the store's format.
constexpr std::array kFeatureBits = {
    &DeviceFeatures::addressed_memories, &DeviceFeatures::hit_indexes,
    &DeviceFeatures::entry_state,        &DeviceFeatures::learning,
    &DeviceFeatures::oldest_wins,        &DeviceFeatures::meter_fractions,
    &DeviceFeatures::keeps_list_order,   &DeviceFeatures::allows_dangling_ids,
    &DeviceFeatures::keeps_idle_times};

void WriteDeviceTraits(const DeviceTraits& traits, journal::DeviceTraits& message) {
  for (size_t bit = 0; bit < kFeatureBits.size(); ++bit) {
    if (traits.features.*kFeatureBits[bit]) message.set_features(message.features() | 1U << bit);
  }
  for (const ProfileTraits& profile : traits.profiles) {
    journal::DeviceTraits::Profile& out = *message.add_profiles();
    out.set_name(profile.profile);
    out.set_layout(profile.layout);
    out.set_last_member_id(profile.last_member_id);
    out.set_last_group_id(profile.last_group_id);
    out.set_members(profile.members);
    out.set_groups(profile.groups);
    out.set_slots(profile.slots);
    out.set_watches_ports(profile.watches_ports);
    out.set_action_sets(profile.action_sets);
    out.set_translates_ports(profile.translates_ports);
  }
}

DeviceTraits ReadDeviceTraits(const journal::DeviceTraits& message) {
  DeviceTraits traits;
  for (size_t bit = 0; bit < kFeatureBits.size(); ++bit)
    traits.features.*kFeatureBits[bit] = (message.features() >> bit & 1U) != 0;
  for (const journal::DeviceTraits::Profile& in : message.profiles()) {
    traits.profiles.push_back({in.name(), static_cast<uint8_t>(in.layout()), in.last_member_id(),
                               in.last_group_id(), in.members(), in.groups(), in.slots(),
                               in.watches_ports(), in.action_sets(), in.translates_ports()});
  }
  return traits;
}

void WriteAnswer(const Answer& answer, journal::Answer& message) {
  message.set_updates(answer.updates);
  message.set_writes(answer.writes);
  message.set_moves(answer.moves);
  for (const Picked& picked : answer.names) {
    journal::Answer::Picked& out = *message.add_names();
    out.set_name(picked.name);
    out.set_value(picked.value);
    out.set_is_string(picked.is_string);
  }
  for (const std::string& warning : answer.warnings) message.add_warnings(warning);
  for (const Grant& grant : answer.grants) {
    journal::Answer::Grant& out = *message.add_grants();
    out.set_update(grant.update);
    if (grant.reservation) out.set_reservation(Raw(*grant.reservation));
    if (grant.handle) out.set_handle(Raw(*grant.handle));
    for (const Address index : grant.hit_indexes) out.add_hit_indexes(index);
  }
  if (answer.pending) message.set_pending(Raw(*answer.pending));
  for (const MoveRequest& move : answer.offered) {
    journal::Change& out = *message.add_offered();
    out.set_id(IdOf(move.id));
    out.set_after(EncodeMove(move));
  }
  message.set_explained(answer.plan.has_value());
  if (!answer.plan) return;
  for (const Stage& stage : answer.plan->stages) {
    WriteStage(*answer.program, stage, *message.add_stages());
  }
}

StatusOr<Answer> ReadAnswer(const Event& event, const journal::Answer& message) {
  Answer answer{.program = event.program,
                .revision = event.revision,
                .updates = message.updates(),
                .warnings = {message.warnings().begin(), message.warnings().end()},
                .writes = message.writes(),
                .moves = message.moves()};
  for (const auto& picked : message.names()) {
    answer.names.push_back({picked.name(), picked.value(), picked.is_string()});
  }
  for (const journal::Answer::Grant& stored : message.grants()) {
    Grant& grant = answer.grants.emplace_back(Grant{stored.update()});
    if (stored.has_reservation()) grant.reservation = ReservationId{stored.reservation()};
    if (stored.has_handle()) grant.handle = Handle{stored.handle()};
    grant.hit_indexes.assign(stored.hit_indexes().begin(), stored.hit_indexes().end());
  }
  if (message.has_pending()) answer.pending = PendingId{message.pending()};
  for (const journal::Change& move : message.offered())
    answer.offered.push_back(DecodeMove(move.id(), move.after()));
  if (message.explained()) answer.plan.emplace();
  for (const auto& stage : message.stages()) {
    if (!answer.plan) return DataLoss("its answer has stages but no plan");
    IL_ASSIGN_OR_RETURN(answer.plan->stages.emplace_back(), ReadStage(*event.program, stage));
  }
  return answer;
}

}  // namespace

std::vector<std::span<const Change>> StepsOf(const Event& event) {
  std::vector<std::span<const Change>> steps = {event.changes};
  size_t first = 0;
  for (const size_t start : event.step_starts) {
    const std::span<const Change> rest = steps.back();
    steps.back() = rest.first(start - first);
    steps.push_back(rest.subspan(start - first));
    first = start;
  }
  return steps;
}

Bytes EncodeEvent(const Event& event, Bytes changes) {
  google::protobuf::Arena arena;
  auto& message = *google::protobuf::Arena::CreateMessage<journal::Event>(&arena);
  message.set_revision(event.revision);
  message.set_unix_time_us(event.unix_time_us);
  message.set_program_revision(event.program_revision);
  message.set_request_id(event.request_id);
  message.set_fingerprint(event.fingerprint);
  message.set_author(event.author);
  for (const size_t start : event.step_starts) message.add_step_starts(start);
  if (event.answer) WriteAnswer(*event.answer, *message.mutable_answer());
  for (const Change& change : event.changes)
    AppendChange(changes, change.id, change.before, change.after);
  message.AppendToString(&changes);
  return changes;
}

// Its size is worked out first, since a writer of nested messages moves each after the fact.
void AppendChange(Bytes& event, BytesView id, std::optional<BytesView> before,
                  std::optional<BytesView> after) {
  const auto field_size = [](size_t size) { return 1 + protozero::length_of_varint(size) + size; };
  const size_t size = field_size(id.size()) + (before ? field_size(before->size()) : 0) +
                      (after ? field_size(after->size()) : 0);
  event.resize(event.size() + field_size(size));
  char* out = event.data() + event.size() - field_size(size);
  const auto add = [&](uint32_t field, size_t length, BytesView bytes) {
    *out++ = static_cast<char>(
        protozero::tag_and_type(field, protozero::pbf_wire_type::length_delimited));
    out += protozero::add_varint_to_buffer(out, length);
    out += bytes.copy(out, bytes.size());
  };
  add(journal::Event::kChangesFieldNumber, size, {});
  add(journal::Change::kIdFieldNumber, id.size(), id);
  if (before) add(journal::Change::kBeforeFieldNumber, before->size(), *before);
  if (after) add(journal::Change::kAfterFieldNumber, after->size(), *after);
}

StatusOr<Event> DecodeEvent(BytesView bytes, const ProgramSource& programs) {
  std::vector<Change> leading;
  TakeChanges(bytes, leading);
  google::protobuf::Arena arena;
  auto& message = *google::protobuf::Arena::CreateMessage<journal::Event>(&arena);
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return DataLoss("the record cannot be decoded");
  }
  IL_ASSIGN_OR_RETURN(auto program, programs(message.program_revision()));
  Event event{.program = std::move(program),
              .revision = message.revision(),
              .unix_time_us = message.unix_time_us(),
              .loads_program = message.program_revision() == message.revision(),
              .program_revision = message.program_revision(),
              .changes = std::move(leading),
              .request_id = message.request_id(),
              .fingerprint = message.fingerprint(),
              .step_starts = {message.step_starts().begin(), message.step_starts().end()},
              .author = message.author()};
  for (const journal::Change& stored : message.changes()) {
    Change& change = event.changes.emplace_back();
    change.id = stored.id();
    if (stored.has_before()) change.before = stored.before();
    if (stored.has_after()) change.after = stored.after();
  }
  if (const std::vector<size_t>& starts = event.step_starts;
      !std::ranges::is_sorted(starts) || (!starts.empty() && starts.back() > event.changes.size()))
    return DataLoss("its steps are out of order");
  if (message.has_answer()) {
    IL_ASSIGN_OR_RETURN(event.answer, ReadAnswer(event, message.answer()));
  }
  return event;
}

std::optional<Bytes> SummarizeEvent(BytesView bytes) {
  journal::Event message;
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())) ||
      message.request_id().empty())
    return std::nullopt;
  message.clear_changes();
  message.clear_step_starts();
  message.mutable_answer()->clear_explained();
  message.mutable_answer()->clear_stages();
  message.mutable_answer()->clear_offered();
  return message.SerializeAsString();
}

Bytes EncodeProgramFiles(const ProgramFiles& files) {
  journal::ProgramFiles message;
  message.set_p4info(files.p4info);
  message.set_pipeline(files.pipeline);
  message.set_target(files.target);
  if (files.cookie) message.set_cookie(*files.cookie);
  if (files.device != DeviceTraits::BuiltIn())
    WriteDeviceTraits(files.device, *message.mutable_device());
  message.set_epoch(files.epoch);
  message.set_translated(!files.untranslated);
  for (const auto& [port, name] : files.interfaces) {
    journal::ProgramFiles::Interface& interface = *message.add_interfaces();
    interface.set_port(port);
    interface.set_name(name);
  }
  return message.SerializeAsString();
}

StatusOr<ProgramFiles> DecodeProgramFiles(BytesView bytes) {
  journal::ProgramFiles message;
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) {
    return DataLoss("the stored program cannot be decoded");
  }
  ProgramFiles files{.p4info = message.p4info(),
                     .pipeline = message.pipeline(),
                     .target = message.target(),
                     .epoch = message.epoch(),
                     .untranslated = !message.translated()};
  for (const auto& interface : message.interfaces())
    files.interfaces[interface.port()] = interface.name();
  if (message.has_cookie()) files.cookie = message.cookie();
  if (message.has_device()) files.device = ReadDeviceTraits(message.device());
  return files;
}

}  // namespace interlock

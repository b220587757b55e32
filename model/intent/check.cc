#include "model/intent/check.h"

#include <absl/strings/cord.h>

#include "model/intent/record_parts.h"
#include "model/schema/journal/journal.pb.h"

namespace interlock {
namespace {

using StoredFields = google::protobuf::RepeatedPtrField<journal::Check::Field>;

// The name and then each sentence, each after its length.
constexpr char kBrokenCheckPayload[] = "interlock/check";
constexpr size_t kSentenceLengthBytes = 4;

void StoreCheckFields(const CheckFields& fields, StoredFields& stored) {
  for (const CheckField& field : fields) {
    journal::Check::Field& added = *stored.Add();
    added.set_name(field.name);
    added.set_value(field.value);
    added.set_is_number(field.is_literal);
  }
}

CheckFields LoadCheckFields(const StoredFields& stored) {
  CheckFields fields;
  for (const auto& field : stored)
    fields.push_back({field.name(), field.value(), field.is_number()});
  return fields;
}

}  // namespace

Bytes EncodeCheck(const PacketCheck& check) {
  journal::Check message;
  if (check.port) message.set_port(*check.port);
  StoreCheckFields(check.fields, *message.mutable_fields());
  if (check.packet) message.set_packet(*check.packet);
  const Expectation& expect = check.expect;
  message.set_drop(expect.drop);
  message.mutable_ports()->Add(expect.ports.begin(), expect.ports.end());
  message.mutable_one_of_ports()->Add(expect.one_of_ports.begin(), expect.one_of_ports.end());
  StoreCheckFields(expect.fields, *message.mutable_expected_fields());
  for (const ExpectedCopy& copy : expect.copies) {
    journal::Check::Copy& added = *message.add_copies();
    added.set_port(copy.port);
    StoreCheckFields(copy.fields, *added.mutable_fields());
  }
  return message.SerializeAsString();
}

PacketCheck DecodeCheck(BytesView record) {
  const auto message = ParseRecord<journal::Check>(record);
  PacketCheck check{
      .fields = LoadCheckFields(message.fields()),
      .expect = {.drop = message.drop(),
                 .ports = {message.ports().begin(), message.ports().end()},
                 .one_of_ports = {message.one_of_ports().begin(), message.one_of_ports().end()},
                 .fields = LoadCheckFields(message.expected_fields())}};
  if (message.has_port()) check.port = message.port();
  if (message.has_packet()) check.packet = message.packet();
  for (const auto& copy : message.copies())
    check.expect.copies.push_back({copy.port(), LoadCheckFields(copy.fields())});
  return check;
}

EntityId CheckId(std::string_view name) { return IdPrefix(RecordKind::kCheck, 0).append(name); }

bool IsCheck(const Entity& entity) {
  const auto* note = std::get_if<Note>(&entity);
  return note != nullptr && note->is_check;
}

Status WithBrokenCheck(const BrokenCheck& broken, Status refusal) {
  Bytes payload;
  const auto append = [&](const std::string& text) {
    AppendNumber(payload, text.size(), kSentenceLengthBytes);
    payload += text;
  };
  append(broken.name);
  for (const std::string& sentence : broken.story) append(sentence);
  refusal.SetPayload(kBrokenCheckPayload, absl::Cord(std::move(payload)));
  return refusal;
}

std::optional<BrokenCheck> BrokenCheckOf(const Status& refusal) {
  const auto cord = refusal.GetPayload(kBrokenCheckPayload);
  if (!cord) return std::nullopt;
  const Bytes payload(*cord);
  BytesView rest = payload;
  const auto take = [&] {
    const size_t size = ReadNumber(Take(rest, kSentenceLengthBytes));
    return std::string(Take(rest, size));
  };
  BrokenCheck broken{take()};
  while (!rest.empty()) broken.story.push_back(take());
  return broken;
}

}  // namespace interlock

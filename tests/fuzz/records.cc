// The journal's commonest records have readers and writers of our own, which must agree with
// protobuf's. What protobuf refuses is left out: the store's checksums keep it from them.

#include <protozero/pbf_writer.hpp>

#include "model/schema/journal/journal.pb.h"
#include "tests/fuzz/target.h"

namespace interlock::fuzz {
namespace {

void RunEntryRecord(BytesView record, const journal::Entry& message) {
  const EntityId id = IdOf(TableIndex{}, "key");
  const Entry entry = DecodeEntry(id, record);
  // Our reader does not know this field, and so leaves the whole record to protobuf.
  Bytes longer(record);
  protozero::pbf_writer(longer).add_bool(journal::Entry::kLearnedFieldNumber, message.learned());
  Require(DecodeEntry(id, longer) == entry, "both readers give one entry");

  const Bytes written = EncodeRecord(entry);
  Require(DecodeEntry(id, written) == entry, "an entry reads back");
  const auto reread = ParseAs<journal::Entry>(written);
  Require(reread && reread->SerializeAsString() == written, "both writers give one record");
  const bool refers = message.has_member() || message.has_group();
  Require(PeekAtMemberOrGroup(written) == (refers ? entry.target : interlock::Target()),
          "a peek finds the member or group");
}

void RunGroupRecord(const journal::Group& message) {
  const Bytes written = message.SerializeAsString();
  const GroupId id{1};
  Require(GroupHasMembers(written) == (message.members_size() > 0), "a peek finds the members");
  Require(
      DeviceIdOfGroup(id, written) == (message.has_device_id() ? GroupId{message.device_id()} : id),
      "a peek finds the device id");
}

void RunRecord(const Example& /*example*/, std::string_view input) {
  if (const auto entry = ParseAs<journal::Entry>(input)) RunEntryRecord(input, *entry);
  if (const auto group = ParseAs<journal::Group>(input)) RunGroupRecord(*group);
}

Seeds Records(const Example& example) {
  Seeds seeds;
  for (auto item = example.state.entities().Seek(); item.valid(); item.Next()) {
    if (IsEntryOrReservation(item.key()) || IsGroup(item.key())) seeds.emplace_back(item.value());
  }
  return seeds;
}
const Target kRecord("record", RunRecord, Records);

}  // namespace
}  // namespace interlock::fuzz

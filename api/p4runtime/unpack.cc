#include "api/p4runtime/unpack.h"

#include <zlib.h>

#include <google/protobuf/descriptor.h>
#include <google/protobuf/wire_format_lite.h>

#include "model/schema/p4runtime/p4runtime.pb.h"

namespace interlock::p4runtime {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::internal::WireFormatLite;

// Beside its own fields, what a parsed message, a string or an unknown field takes.
constexpr size_t kPartCost = 56;
// In a message up to this size only the updates are counted, and any two bytes are taken for a
// part.
constexpr size_t kShallowBytes = 128 << 10;
// No update that names anything is shorter, and no filter.
constexpr size_t kShortestUpdate = 8;
constexpr size_t kShortestFilter = 2;
// So many shorter ones still get an error each.
constexpr size_t kEmptyItems = 10'000;
// Routes have 3 parts for each byte of gzip, and the same update over and over has 60.
constexpr size_t kPartsPerByteSent = 128;
constexpr size_t kFreeParts = 1'000'000;

// The first byte of gzip and of zlib's format. Neither is the tag of a field of any request.
bool IsCompressed(std::string_view bytes) {
  return bytes.starts_with('\x1f') || bytes.starts_with('\x78');
}

StatusOr<std::string> Inflate(std::string packed, Allotment& allotment) {
  constexpr int kEitherFormat = MAX_WBITS + 32;
  z_stream stream{.next_in = reinterpret_cast<Bytef*>(packed.data()),
                  .avail_in = static_cast<uInt>(packed.size())};
  IL_CHECK(inflateInit2(&stream, kEitherFormat) == Z_OK);
  const std::unique_ptr<z_stream, int (*)(z_stream*)> end(&stream, inflateEnd);
  // The first pass keeps nothing, and only finds the size.
  std::string bytes(64 << 10, '\0');
  const auto fill = [&] {
    stream.next_out = reinterpret_cast<Bytef*>(bytes.data());
    stream.avail_out = bytes.size();
    return inflate(&stream, Z_NO_FLUSH);
  };
  int result = Z_OK;
  while (result == Z_OK && stream.total_out <= kRequestBytes) result = fill();
  if (stream.total_out > kRequestBytes)
    return Exhausted("the request inflates to more than {} bytes; split it", kRequestBytes);
  if (result != Z_STREAM_END) return Invalid("the request's compressed data is broken");
  IL_RETURN_IF_ERROR(allotment.Hold(packed.size() + stream.total_out));
  bytes.resize(stream.total_out);
  inflateReset(&stream);
  stream.next_in = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_in = packed.size();
  fill();
  return bytes;
}

// Counts what parsing a message would allocate. It stops at the first fault, as the parser does.
class MessageGauge {
 public:
  MessageGauge(std::string_view bytes, size_t sent, const Descriptor& type)
      : input_(reinterpret_cast<const uint8_t*>(bytes.data()), static_cast<int>(bytes.size())),
        most_parts_(kFreeParts + kPartsPerByteSent * sent),
        is_write_(&type == p4::v1::WriteRequest::descriptor()),
        shallow_(bytes.size() <= kShallowBytes) {
    Walk(&type, /*outermost=*/true);
    if (shallow_) parts_ = bytes.size() / 2;
  }

  StatusOr<size_t> Cost() const {
    const std::string_view items = is_write_ ? "updates" : "filters";
    if (empty_items_ > kEmptyItems)
      return Invalid("more than {} {} are empty; give each an entity", kEmptyItems, items);
    if (items_ > limits::kUpdates) {
      return Exhausted("the request has more than {0} {1}; send at most {0} at a time",
                       limits::kUpdates, items);
    }
    if (parts_ > most_parts_) {
      return Exhausted("the request inflates to more than {} fields a byte; send it uncompressed",
                       kPartsPerByteSent);
    }
    return kPartCost * parts_ + kUpdateCost * items_;
  }

 private:
  bool past_a_limit() const {
    return empty_items_ > kEmptyItems || items_ > limits::kUpdates || parts_ > most_parts_;
  }

  // `type` is null within a group, which no request has and the parser keeps as unknown fields.
  bool Walk(const Descriptor* type, bool outermost) {
    while (const uint32_t tag = input_.ReadTag()) {
      const FieldDescriptor* field =
          type == nullptr ? nullptr : FieldOf(*type, WireFormatLite::GetTagFieldNumber(tag));
      const WireFormatLite::WireType wire = WireFormatLite::GetTagWireType(tag);
      if (wire == WireFormatLite::WIRETYPE_END_GROUP) return type == nullptr;
      const bool is_number = field != nullptr && wire == WireFormatLite::WIRETYPE_VARINT &&
                             field->is_optional() && field->type() != FieldDescriptor::TYPE_BYTES &&
                             field->type() != FieldDescriptor::TYPE_STRING &&
                             field->message_type() == nullptr;
      if (!is_number) ++parts_;
      if (!Step(tag, field, outermost) || past_a_limit()) return false;
    }
    return true;
  }

  bool Step(uint32_t tag, const FieldDescriptor* field, bool outermost) {
    const WireFormatLite::WireType wire = WireFormatLite::GetTagWireType(tag);
    if (wire == WireFormatLite::WIRETYPE_START_GROUP) return Descend(nullptr);
    if (wire != WireFormatLite::WIRETYPE_LENGTH_DELIMITED || field == nullptr ||
        field->message_type() == nullptr) {
      return WireFormatLite::SkipField(&input_, tag);
    }
    int size = 0;
    if (!input_.ReadVarintSizeAsInt(&size)) return false;
    if (outermost && field->is_repeated()) {
      ++items_;
      if (static_cast<size_t>(size) < (is_write_ ? kShortestUpdate : kShortestFilter))
        ++empty_items_;
    }
    if (shallow_) return input_.Skip(size);
    const auto limit = input_.PushLimit(size);
    const bool sound = Descend(field->message_type());
    input_.PopLimit(limit);
    return sound;
  }

  bool Descend(const Descriptor* type) {
    const bool sound = input_.IncrementRecursionDepth() && Walk(type, /*outermost=*/false);
    input_.DecrementRecursionDepth();
    return sound;
  }

  // FindFieldByNumber() is a hash lookup, and a message has few fields.
  static const FieldDescriptor* FieldOf(const Descriptor& type, int number) {
    for (int i = 0; i < type.field_count(); ++i) {
      if (type.field(i)->number() == number) return type.field(i);
    }
    return nullptr;
  }

  google::protobuf::io::CodedInputStream input_;
  const size_t most_parts_;
  const bool is_write_;
  const bool shallow_;
  size_t parts_ = 0;
  size_t items_ = 0;  // Updates or filters.
  size_t empty_items_ = 0;
};

}  // namespace

Status Unpack(grpc::ByteBuffer& received, Allotment& allotment,
              google::protobuf::Message& message) {
  const size_t sent = received.Length();
  IL_RETURN_IF_ERROR(allotment.Hold(sent));
  std::string bytes;
  bytes.reserve(sent);
  if (std::vector<grpc::Slice> slices; received.Dump(&slices).ok()) {
    for (const grpc::Slice& slice : slices)
      bytes.append(reinterpret_cast<const char*>(slice.begin()), slice.size());
  }
  received.Clear();
  if (IsCompressed(bytes)) {
    IL_ASSIGN_OR_RETURN(bytes, Inflate(std::move(bytes), allotment));
  }
  const Descriptor& type = *message.GetDescriptor();
  IL_ASSIGN_OR_RETURN(const size_t cost, MessageGauge(bytes, sent, type).Cost());
  IL_RETURN_IF_ERROR(allotment.Hold(2 * bytes.size() + cost));
  if (message.ParseFromString(bytes)) return OkStatus();
  return Invalid("the request is no {}; use {}'s schema", type.name(),
                 type.file()->package() == "p4.v1" ? "P4Runtime" : "gNMI");
}

}  // namespace interlock::p4runtime

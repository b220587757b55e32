#include "tests/benchmark/plain_router.h"

#include <endian.h>

#include <algorithm>
#include <cstring>

#include "model/base/limits.h"

namespace interlock::benchmark {
namespace {

uint16_t Load16(const char* at) {
  uint16_t value = 0;
  std::memcpy(&value, at, sizeof value);
  return be16toh(value);
}

uint32_t Load32(const char* at) {
  uint32_t value = 0;
  std::memcpy(&value, at, sizeof value);
  return be32toh(value);
}

void Store(char* at, size_t size, uint64_t value) {
  const uint64_t big_endian = htobe64(value << (64 - 8 * size));
  std::memcpy(at, &big_endian, size);
}

}  // namespace

uint16_t HeaderChecksum(const char* header) {
  uint64_t sum = uint64_t{Load32(header)} + Load32(header + 4) + Load16(header + 8) +
                 Load32(header + 12) + Load32(header + 16);
  for (int fold = 0; fold < 3; ++fold) sum = (sum & 0xffff) + (sum >> 16);
  return ~sum;
}

PlainRouter::PlainRouter(RouterTables tables)
    : tables_(std::move(tables)),
      acl_hits_(tables_.acl.size()),
      groups_by_prefix_(1 << 24),
      out_(limits::kPacketBytes, '\0') {
  for (const RouterTables::Route& route : tables_.routes) {
    std::fill_n(&groups_by_prefix_[route.prefix >> 8], 1 << (24 - route.length), route.group + 1);
  }
  for (size_t byte = 0; byte < crc_.size(); ++byte) {
    uint16_t crc = byte;
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ ((crc & 1) != 0 ? 0xa001 : 0);
    crc_[byte] = crc;
  }
}

bool PlainRouter::Allows(const Flow& flow, size_t size) {
  for (size_t i = 0; i < tables_.acl.size(); ++i) {
    const RouterTables::AclRow& row = tables_.acl[i];
    if ((flow.src & row.src_mask) == row.src && (flow.dst & row.dst_mask) == row.dst &&
        (row.protocol == 0 || row.protocol == flow.protocol) && flow.dst_port >= row.first_port &&
        flow.dst_port <= row.last_port) {
      ++acl_hits_[i].packets;
      acl_hits_[i].bytes += size;
      return !row.drop;
    }
  }
  return true;
}

uint16_t PlainRouter::Hash(const Flow& flow) const {
  uint16_t crc = 0;
  const auto add = [&](uint32_t value, int size) {
    for (int i = size; i-- > 0;) crc = crc >> 8 ^ crc_[(crc ^ value >> 8 * i) & 0xff];
  };
  add(flow.src, 4);
  add(flow.dst, 4);
  add(flow.protocol, 1);
  add(flow.src_port, 2);
  add(flow.dst_port, 2);
  return crc;
}

void PlainRouter::Run(BytesView packet, pipeline::Outlet& outlet) {
  if (packet.size() < kPortsAt || Load16(&packet[12]) != 0x0800) return;
  const char* ip = &packet[kIpAt];
  Flow flow{Load32(ip + 12), Load32(ip + 16), static_cast<uint8_t>(ip[9]), 0, 0};
  if ((Load16(ip + 6) & 0x1fff) == 0 && (flow.protocol == 6 || flow.protocol == 17) &&
      packet.size() >= kPortsAt + 4) {
    flow.src_port = Load16(&packet[kPortsAt]);
    flow.dst_port = Load16(&packet[kPortsAt + 2]);
  }
  if (static_cast<uint8_t>(ip[8]) <= 1 || HeaderChecksum(ip) != Load16(ip + 10)) return;
  if (!Allows(flow, packet.size())) return;
  const uint16_t found = groups_by_prefix_[flow.dst >> 8];
  if (found == 0) return;
  const std::vector<uint32_t>& group = tables_.groups[found - 1];
  const RouterTables::NextHop& hop =
      tables_.next_hops[group[Hash(flow) % static_cast<uint32_t>(group.size())]];

  char* out = out_.data();
  std::memcpy(out, packet.data(), packet.size());
  Store(out, 6, hop.dst);
  Store(out + 6, 6, hop.src);
  --out[kIpAt + 8];
  Store(out + kIpAt + 10, 2, HeaderChecksum(out + kIpAt));
  outlet.Send(hop.port, {out, packet.size()});
}

}  // namespace interlock::benchmark

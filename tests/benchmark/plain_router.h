// The router example written by hand, as the yardstick for the pipeline. It does the same work for
// each packet, but knows its one program, and its tables cannot change under traffic.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "daemon/backend/software/pipeline/pipeline.h"

namespace interlock::benchmark {

// Where a frame has its IPv4 header, and its ports.
inline constexpr size_t kIpAt = 14;
inline constexpr size_t kPortsAt = 34;

// The intent. Next hops, members and groups are known by their position.
struct RouterTables {
  struct AclRow {
    uint32_t src, src_mask, dst, dst_mask;
    uint8_t protocol;  // 0: any.
    uint16_t first_port, last_port;
    bool drop;
  };
  struct Route {
    uint32_t prefix, length, group;
  };
  struct NextHop {
    uint32_t port;
    uint64_t src, dst;
  };

  std::vector<AclRow> acl;                    // The first row wins.
  std::vector<Route> routes;                  // Shortest first, and none longer than 24 bits.
  std::vector<std::vector<uint32_t>> groups;  // Member N names next hop N.
  std::vector<NextHop> next_hops;
};

// The checksum of an IPv4 header without options, whatever its checksum field holds.
uint16_t HeaderChecksum(const char* header);

class PlainRouter {
 public:
  explicit PlainRouter(RouterTables tables);

  void Run(BytesView packet, pipeline::Outlet& outlet);

 private:
  struct Flow {
    uint32_t src, dst;
    uint8_t protocol;
    uint16_t src_port, dst_port;
  };

  bool Allows(const Flow& flow, size_t size);
  uint16_t Hash(const Flow& flow) const;

  const RouterTables tables_;
  std::vector<Count> acl_hits_;
  // For each /24, one more than the group of its longest prefix: a lookup is one read.
  std::vector<uint16_t> groups_by_prefix_;
  std::array<uint16_t, 256> crc_;
  Bytes out_;
};

}  // namespace interlock::benchmark

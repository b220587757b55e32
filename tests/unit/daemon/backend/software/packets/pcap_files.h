// pcap files as bytes, in this machine's byte order.
#pragma once

#include <array>
#include <cstring>
#include <vector>

#include "model/base/bytes.h"
#include "tests/lib/support/support.h"

namespace interlock::test {

inline Bytes HostWords(std::initializer_list<uint32_t> words) {
  return {reinterpret_cast<const char*>(words.begin()), words.size() * sizeof(uint32_t)};
}

inline Bytes PcapHeader(uint32_t link_type = 1) {
  const std::array<uint16_t, 2> version = {2, 4};
  return HostWords({0xa1b2c3d4}) + Bytes(reinterpret_cast<const char*>(version.data()), 4) +
         HostWords({0, 0, 262'144, link_type});
}

inline Bytes PcapRecord(uint32_t second, const Bytes& frame, uint32_t missing = 0) {
  const auto size = static_cast<uint32_t>(frame.size());
  return HostWords({second, 0, size, size + missing}) + frame;
}

// The frames that are whole so far.
inline std::vector<Bytes> FramesOfPcap(const std::filesystem::path& path) {
  const Bytes file = ReadFile(path);
  EXPECT_TRUE(file.starts_with(PcapHeader()));
  std::vector<Bytes> frames;
  for (BytesView rest = BytesView(file).substr(PcapHeader().size()); rest.size() >= 16;) {
    uint32_t size = 0;
    std::memcpy(&size, Take(rest, 16).data() + 8, sizeof size);
    if (rest.size() >= size) frames.emplace_back(rest.substr(0, size));
    Take(rest, size);
  }
  return frames;
}

}  // namespace interlock::test

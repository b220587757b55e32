// Gives the open bits of a way the usual values of the standard protocols.
//
// It starts at each header that has a standard shape, and from there follows the types and the
// protocol numbers on the wire. So it does not matter how a program splits or names its headers.
#pragma once

#include <vector>

#include "model/packet/way.h"

namespace interlock::packets {

// All offsets here are in bytes.

// A field of 16 bits that counts the bytes from `from` to the packet's end.
struct LengthField {
  size_t offset = 0;
  size_t from = 0;
};

// An internet checksum of the bytes from `from` to `to`, or else to the packet's end.
struct ChecksumField {
  size_t offset = 0;
  size_t from = 0;
  std::optional<size_t> to;
  // The pseudo-header, if its addresses have a size.
  size_t source = 0;
  size_t destination = 0;
  size_t address_size = 0;
  uint8_t protocol = 0;
};

struct Layers {
  size_t end = 0;  // Of the last header, which may lie past those that the parser extracts.
  std::optional<size_t> ethernet;  // Where the outermost frame starts.
  std::vector<LengthField> lengths;
  std::vector<ChecksumField> checksums;  // The outermost first.
};

inline constexpr uint8_t kUdpProtocol = 17;

// A header that the parser takes only in part is completed. One that it does not touch is added
// only if `adds_headers`.
Layers FillLayers(const PacketFormat& format, Diagrams& diagrams, Way& way, bool adds_headers);

}  // namespace interlock::packets

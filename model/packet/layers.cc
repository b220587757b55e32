#include "model/packet/layers.h"

#include <algorithm>

namespace interlock::packets {
namespace {

enum class Layer : uint8_t {
  // clang-format off
  kNone, kEthernet, kVlan, kMpls, kArp, kIpv4, kIpv6, kOptions, kRouting, kFragment, kGre,
  kTcp, kUdp, kIcmp, kIcmpv6,
  // clang-format on
};

struct Numbered {
  uint16_t number;
  Layer layer;
};

// Each list is in the order of preference. It starts with numbers that promise no further header:
// IEEE's EtherType and IANA's protocols for experiments, and IPv6's "no next header".
constexpr Numbered kEtherTypes[] = {
    {0x88b5, Layer::kNone}, {0x88b6, Layer::kNone},    {0x0800, Layer::kIpv4},
    {0x86dd, Layer::kIpv6}, {0x8100, Layer::kVlan},    {0x88a8, Layer::kVlan},
    {0x9100, Layer::kVlan}, {0x8847, Layer::kMpls},    {0x8848, Layer::kMpls},
    {0x0806, Layer::kArp},  {0x6558, Layer::kEthernet}};
constexpr Numbered kProtocols[] = {
    {59, Layer::kNone},    {253, Layer::kNone},   {254, Layer::kNone},  {kUdpProtocol, Layer::kUdp},
    {6, Layer::kTcp},      {1, Layer::kIcmp},     {58, Layer::kIcmpv6}, {4, Layer::kIpv4},
    {41, Layer::kIpv6},    {47, Layer::kGre},     {0, Layer::kOptions}, {60, Layer::kOptions},
    {43, Layer::kRouting}, {44, Layer::kFragment}};

// Locally administered MACs, and addresses that are reserved for documentation.
constexpr uint64_t kSourceMac = 0x02'00'00'00'00'01;
constexpr uint64_t kDestinationMac = 0x02'00'00'00'00'02;
constexpr uint64_t kSourceIpv4 = 0xc0'00'02'01;
constexpr uint64_t kDestinationIpv4 = 0xc6'33'64'01;
constexpr uint64_t kIpv6Prefix = 0x2001'0db8'0000'0000;
constexpr uint64_t kHops = 64;
constexpr uint64_t kSourcePort = 50000;
constexpr uint64_t kDiscardPort = 9;
constexpr uint64_t kVxlanPort = 4789;
constexpr uint64_t kGtpPort = 2152;

Layer LayerOf(Shape shape) {
  constexpr Layer kLayers[] = {Layer::kNone, Layer::kEthernet, Layer::kMpls, Layer::kArp,
                               Layer::kIpv4, Layer::kIpv6,     Layer::kTcp,  Layer::kUdp};
  return kLayers[Raw(shape)];
}

// Each protocol's function fills the header at `at_`, moves past it, and returns what follows. Its
// fields are given in bits from the header's start, as the RFCs draw them.
class LayerFiller {
 public:
  LayerFiller(const PacketFormat& format, Diagrams& diagrams, Way& way)
      : format_(format), diagrams_(diagrams), way_(way), walker_(format, diagrams, way) {}

  Layers Run(bool adds_headers) {
    for (const Extracted& extracted : way_.wire) {
      Layer layer = LayerOf(format_.headers[extracted.header].shape);
      if (extracted.offset / 8 < at_ || layer == Layer::kNone || layer == Layer::kUdp) continue;
      at_ = extracted.offset / 8;
      addresses_.address_size = 0;
      while (layer != Layer::kNone && (adds_headers || at_ < parsed()) && diagrams_.Spend(1)) {
        layer = FillLayer(layer);
      }
    }
    layers_.end = std::max(at_, parsed());
    return std::move(layers_);
  }

 private:
  size_t parsed() const { return way_.cursor / 8; }

  Layer FillLayer(Layer layer) {
    // clang-format off
    switch (layer) {
      case Layer::kEthernet: return Ethernet();
      case Layer::kVlan: return Vlan();
      case Layer::kMpls: return Mpls();
      case Layer::kArp: return Arp();
      case Layer::kIpv4: return Ipv4();
      case Layer::kIpv6: return Ipv6();
      case Layer::kOptions: return Options();
      case Layer::kRouting: return Routing();
      case Layer::kFragment: return Fragment();
      case Layer::kGre: return Gre();
      case Layer::kTcp: return Tcp();
      case Layer::kUdp: return Udp();
      case Layer::kIcmp: return Icmp(false);
      case Layer::kIcmpv6: return Icmp(true);
      case Layer::kNone: break;
    }
    // clang-format on
    return Layer::kNone;
  }

  bool Prefer(size_t offset, size_t bits, uint64_t value) {
    return walker_.Fix({8 * at_ + offset, bits}, NumberBytes(value, 8), /*keep=*/true);
  }

  // Fixes the field at the preferred value, or else at the least that the way allows.
  uint64_t Decide(size_t offset, size_t bits, uint64_t preferred) {
    Prefer(offset, bits, preferred);
    const Integer least = diagrams_.Least(way_.condition, walker_.Read({8 * at_ + offset, bits}));
    const uint64_t value = ConstantOf(least).value_or(0);
    Prefer(offset, bits, value);
    return value;
  }

  const Extracted* ExtractedAt(size_t byte) const {
    const auto found = std::ranges::lower_bound(way_.wire, 8 * byte, {}, &Extracted::offset);
    return found == way_.wire.end() || found->offset != 8 * byte ? nullptr : &*found;
  }

  Layer ShapeAt(size_t byte) const {
    const Extracted* extracted = ExtractedAt(byte);
    return extracted == nullptr ? Layer::kNone : LayerOf(format_.headers[extracted->header].shape);
  }

  // Decides the field that names the next header, and moves past this one of `size` bytes.
  Layer Next(size_t offset, size_t bits, std::span<const Numbered> numbers, size_t size) {
    const Layer shape = ShapeAt(at_ + size);
    const auto shaped = std::ranges::find(numbers, shape, &Numbered::layer);
    if (shaped == numbers.end() || !Prefer(offset, bits, shaped->number)) {
      for (const Numbered& candidate : numbers) {
        if (Prefer(offset, bits, candidate.number)) break;
      }
    }
    const auto found = std::ranges::find(numbers, Decide(offset, bits, 0), &Numbered::number);
    at_ += size;
    return found == numbers.end() ? Layer::kNone : found->layer;
  }

  Layer End(size_t size) {
    at_ += size;
    return Layer::kNone;
  }

  Layer Ethernet() {
    if (!layers_.ethernet) layers_.ethernet = at_;
    Prefer(0, 48, kDestinationMac);
    Prefer(48, 48, kSourceMac);
    return Next(96, 16, kEtherTypes, 14);
  }

  Layer Vlan() {
    Prefer(4, 12, 1);
    return Next(16, 16, kEtherTypes, 4);
  }

  Layer Mpls() {
    Prefer(0, 20, 16);
    Prefer(24, 8, kHops);
    const bool bottom = Decide(23, 1, ShapeAt(at_ + 4) == Layer::kMpls ? 0 : 1) == 1;
    at_ += 4;
    return bottom ? Layer::kNone : Layer::kMpls;
  }

  Layer Arp() {
    Prefer(0, 16, 1);
    Prefer(16, 16, 0x0800);
    Prefer(32, 8, 6);
    Prefer(40, 8, 4);
    Prefer(48, 16, 1);
    Prefer(64, 48, kSourceMac);
    Prefer(112, 32, kSourceIpv4);
    Prefer(192, 32, kDestinationIpv4);
    return End(28);
  }

  Layer Ipv4() {
    Prefer(0, 4, 4);
    const size_t size = 4 * std::max<size_t>(5, Decide(4, 4, 5));
    Prefer(32, 16, 1);
    const bool later_fragment = Decide(51, 13, 0) != 0;
    Prefer(64, 8, kHops);
    Prefer(96, 32, kSourceIpv4);
    Prefer(128, 32, kDestinationIpv4);
    layers_.lengths.push_back({at_ + 2, at_});
    layers_.checksums.push_back({at_ + 10, at_, at_ + size});
    addresses_ = {.source = at_ + 12, .destination = at_ + 16, .address_size = 4};
    const Layer next = Next(72, 8, std::span(kProtocols).subspan(1), size);
    const bool of_ipv6 = next >= Layer::kOptions && next <= Layer::kFragment;
    return later_fragment || of_ipv6 ? Layer::kNone : next;
  }

  void PreferIpv6(size_t offset, uint64_t host) {
    Prefer(offset, 64, kIpv6Prefix);
    Prefer(offset + 64, 64, host);
  }

  Layer Ipv6() {
    Prefer(0, 4, 6);
    Prefer(56, 8, kHops);
    PreferIpv6(64, 1);
    PreferIpv6(192, 2);
    layers_.lengths.push_back({at_ + 4, at_ + 40});
    addresses_ = {.source = at_ + 8, .destination = at_ + 24, .address_size = 16};
    return Next(48, 8, kProtocols, 40);
  }

  // Zeros are sound options: each is one byte of padding.
  Layer Options() {
    size_t words = 1;
    if (const Extracted* extracted = ExtractedAt(at_)) {
      const size_t bits = format_.headers[extracted->header].fixed_bits + extracted->varbit_bits;
      words = std::max(words, bits / 64);
    }
    return Next(0, 8, kProtocols, 8 * (1 + Decide(8, 8, words - 1)));
  }

  // Segment routing, whose first segment is the final destination.
  Layer Routing() {
    if (Decide(16, 8, 4) != 4) return Options();
    const size_t segments = 1 + Decide(32, 8, 0);
    for (size_t i = 0; i < segments; ++i) PreferIpv6(64 + 128 * i, 2 + i);
    if (addresses_.address_size == 16) addresses_.destination = at_ + 8;
    return Next(0, 8, kProtocols, 8 * (1 + Decide(8, 8, 2 * segments)));
  }

  Layer Fragment() {
    const bool later = Decide(16, 13, 0) != 0;
    const Layer next = Next(0, 8, kProtocols, 8);
    return later ? Layer::kNone : next;
  }

  Layer Gre() {
    const size_t checksum = Decide(0, 1, 0);
    if (checksum != 0) layers_.checksums.push_back({at_ + 4, at_});
    const size_t key = Decide(2, 1, 0);
    return Next(16, 16, kEtherTypes, 4 * (1 + checksum + key + Decide(3, 1, 0)));
  }

  void AddChecksum(size_t offset, uint8_t protocol) {
    if (addresses_.address_size == 0) return;
    ChecksumField checksum = addresses_;
    checksum.offset = at_ + offset;
    checksum.from = at_;
    checksum.protocol = protocol;
    layers_.checksums.push_back(checksum);
  }

  Layer Tcp() {
    constexpr uint64_t kSyn = 2;
    Prefer(0, 16, kSourcePort);
    Prefer(16, 16, kDiscardPort);
    Prefer(104, 8, kSyn);
    Prefer(112, 16, 8192);
    AddChecksum(16, 6);
    return End(4 * std::max<size_t>(5, Decide(96, 4, 5)));
  }

  Layer Udp() {
    Prefer(0, 16, kSourcePort);
    const uint64_t port = Decide(16, 16, kDiscardPort);
    layers_.lengths.push_back({at_ + 4, at_});
    AddChecksum(6, kUdpProtocol);
    at_ += 8;
    if (at_ + 8 > parsed()) return Layer::kNone;
    if (port == kVxlanPort) Prefer(4, 1, 1);
    if (port == kGtpPort) {
      Prefer(0, 4, 0b0011);
      layers_.lengths.push_back({at_ + 2, at_ + 8});
    }
    return Layer::kNone;
  }

  // An echo request.
  Layer Icmp(bool version_6) {
    Prefer(0, 8, version_6 ? 128 : 8);
    if (version_6) {
      AddChecksum(2, 58);
    } else {
      layers_.checksums.push_back({at_ + 2, at_});
    }
    return End(8);
  }

  const PacketFormat& format_;
  Diagrams& diagrams_;
  Way& way_;
  Walker walker_;
  Layers layers_;
  size_t at_ = 0;
  ChecksumField addresses_;  // Of the innermost IP header.
};

}  // namespace

Layers FillLayers(const PacketFormat& format, Diagrams& diagrams, Way& way, bool adds_headers) {
  return LayerFiller(format, diagrams, way).Run(adds_headers);
}

}  // namespace interlock::packets

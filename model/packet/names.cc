#include "model/packet/names.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/str_join.h>

#include "model/packet/limits.h"
#include "model/program/edit_distance.h"

namespace interlock::packets {
namespace {

// Each line has the usual names for one thing. A name may stand in several.
constexpr std::string_view kHeaderSynonyms[] = {
    " ethernet eth ether ", " ipv4 ip ip4 ", " ipv6 ip6 ", " vlan vlantag dot1q ", " icmpv6 icmp6 ",
};
constexpr std::string_view kFieldSynonyms[] = {
    (" dst dest destination dstaddr destaddr dstaddress destinationaddress daddr da dstip dip "
     "dstmac dmac "),
    " src source srcaddr srcaddress sourceaddress saddr sa srcip sip srcmac smac ",
    " dst dest dport dstport destport destinationport ",
    " src source sport srcport sourceport ",
    " type ethertype ethtype etype ",
    " protocol proto nexthdr nextheader nxt nh ",
    " ttl hoplimit hlim ",
    " length len totallen totallength totlen payloadlen payloadlength plen hdrlength ",
    " checksum chksum csum cksum hdrchecksum headerchecksum ",
    " id identification ident identifier ",
    " offset frag fragoffset fragmentoffset ",
    " tos diffserv trafficclass tclass ",
    " vid vlanid id ",
    " pcp pri prio priority prioritycodepoint ",
    " dei cfi dropeligibleindicator ",
    " seq seqno seqnum sequencenumber ",
    " ack ackno acknum ",
    " flags ctrl ",
    " opcode op oper ",
};

enum class Nearness : uint8_t { kExact, kSameLetters, kSynonym, kBeginning, kEnding, kNone };

std::string Letters(std::string_view name) {
  std::string letters =
      absl::AsciiStrToLower(std::string(name.substr(0, limits::kPacketFieldName)));
  std::erase_if(letters, [](char letter) { return letter == '_' || letter == '-'; });
  return letters;
}

// What was typed, prepared for comparing with many names.
class TypedName {
 public:
  TypedName(std::string_view text, std::span<const std::string_view> synonyms)
      : text_(text), letters_(Letters(text)) {
    for (const std::string_view line : synonyms) {
      if (line.find(" " + letters_ + " ") != std::string_view::npos) synonyms_ += line;
    }
  }

  Nearness To(std::string_view name) const {
    if (name == text_) return Nearness::kExact;
    const std::string letters = Letters(name);
    if (letters_.empty() || letters.empty()) return Nearness::kNone;
    if (letters == letters_) return Nearness::kSameLetters;
    if (synonyms_.find(" " + letters + " ") != std::string::npos) return Nearness::kSynonym;
    if (letters.starts_with(letters_)) return Nearness::kBeginning;
    // An ending is made of whole words, so that "port" is not found in "support".
    for (size_t i = 0; i < std::min(name.size(), limits::kPacketFieldName); ++i) {
      const bool starts_word = name[i] == '_' || name[i] == '.' || absl::ascii_isupper(name[i]);
      if (starts_word && Letters(name.substr(i + (name[i] == '.' ? 1 : 0))) == letters_) {
        return Nearness::kEnding;
      }
    }
    return Nearness::kNone;
  }

 private:
  std::string_view text_;
  std::string letters_;
  std::string synonyms_;
};

// Keeps the candidates of the nearest kind.
struct Matches {
  void Offer(Nearness kind, size_t position) {
    if (kind == Nearness::kNone || kind > nearness) return;
    if (kind < nearness) positions.clear();
    nearness = kind;
    positions.push_back(position);
  }

  Nearness nearness = Nearness::kNone;
  std::vector<size_t> positions;
};

bool IsOnWire(const HeaderLayout& header) {
  return !header.metadata && (header.extracted || header.emitted);
}

// Takes the index out of "vlan[1]" or "items[1].wide". Without one, it is the first element's.
std::pair<std::string, std::string> SplitIndex(std::string_view name) {
  const size_t open = name.find('[');
  const size_t close = name.find(']', open);
  if (close == std::string_view::npos) return {std::string(name), "0"};
  return {fmt::format("{}{}", name.substr(0, open), name.substr(close + 1)),
          std::string(name.substr(open + 1, close - open - 1))};
}

std::string_view WithoutStruct(std::string_view name) {
  for (const std::string_view prefix : {"hdr.", "hdrs.", "headers.", "header.", "h."}) {
    if (Letters(name.substr(0, prefix.size())) == prefix) return name.substr(prefix.size());
  }
  return name;
}

std::vector<size_t> MatchHeaders(const PacketFormat& format, std::string_view name) {
  Matches matches;
  for (const std::string_view spelling : {name, WithoutStruct(name)}) {
    const auto [base, index] = SplitIndex(spelling);
    const TypedName typed(base, kHeaderSynonyms);
    for (size_t i = 0; i < format.headers.size(); ++i) {
      if (!IsOnWire(format.headers[i])) continue;
      if (format.headers[i].name == spelling) return {i};
      const auto [own_base, own_index] = SplitIndex(WithoutStruct(format.headers[i].name));
      if (own_index == index) matches.Offer(typed.To(own_base), i);
    }
    if (!matches.positions.empty()) break;
  }
  return matches.positions;
}

// A program that parses VLAN tags by lookahead keeps Ethernet's type in a header of its own.
std::optional<size_t> DetachedEtherType(const PacketFormat& format, size_t ethernet,
                                        const TypedName& field) {
  if (format.headers[ethernet].shape != Shape::kEthernet) return std::nullopt;
  for (const HeaderLayout& header : format.headers) {
    const bool alone = header.fixed_bits == 16 && header.validity == header.first_field + 1;
    if (IsOnWire(header) && alone && field.To(header.name) <= Nearness::kSynonym) {
      return header.first_field;
    }
  }
  return std::nullopt;
}

std::string Listed(std::vector<std::string> names) {
  constexpr size_t kListed = 16;
  const size_t count = names.size();
  names.resize(std::min(count, kListed));
  const std::string list = absl::StrJoin(names, ", ");
  return count > kListed ? fmt::format("{} and {} more", list, count - kListed) : list;
}

std::string NearestOf(std::string_view typed, const std::vector<std::string>& names) {
  constexpr size_t kNearest = 4;
  constexpr size_t kCompared = 48;
  if (names.empty()) return "it has none";
  const std::string letters = Letters(typed.substr(0, kCompared));
  std::vector<std::pair<size_t, size_t>> ranked;
  ranked.reserve(names.size());
  for (const std::string& name : names) {
    ranked.emplace_back(EditDistance(letters, Letters(name.substr(0, kCompared))), ranked.size());
  }
  std::ranges::sort(ranked);
  std::vector<std::string> nearest;
  for (size_t i = 0; i < std::min(kNearest, ranked.size()); ++i) {
    nearest.push_back(names[ranked[i].second]);
  }
  return (nearest.size() == 1 ? "it has only " : "the nearest are ") + Listed(nearest);
}

// `name_of(i)` gives each of `count` names, or an empty one for what users cannot name.
template <typename NameOf>
StatusOr<size_t> OnlyMatch(std::string_view noun, std::string_view typed,
                           const std::vector<size_t>& matches, size_t count,
                           const NameOf& name_of) {
  if (matches.size() == 1) return matches[0];
  std::vector<std::string> names;
  names.reserve(matches.size());
  for (const size_t match : matches) names.push_back(name_of(match));
  if (!matches.empty()) {
    return Invalid("\"{:.60}\" could be any of {}; write one of them", typed, Listed(names));
  }
  for (size_t i = 0; i < count; ++i) {
    if (std::string name = name_of(i); !name.empty()) names.push_back(std::move(name));
  }
  return Invalid("the program has no {} \"{:.60}\"; {}", noun, typed,
                 NearestOf(WithoutStruct(typed), names));
}

}  // namespace

bool IsPortName(std::string_view name) {
  const std::string letters = Letters(name);
  return letters == "port" || letters == "inport" || letters == "ingressport" ||
         letters == "standardmetadata.ingressport";
}

StatusOr<size_t> ResolveHeader(const PacketFormat& format, std::string_view name) {
  return OnlyMatch(
      "header", name, MatchHeaders(format, name), format.headers.size(),
      [&](size_t i) { return IsOnWire(format.headers[i]) ? format.headers[i].name : ""; });
}

StatusOr<size_t> ResolveField(const PacketFormat& format, std::string_view name) {
  if (const auto found = format.field_names.find(name); found != format.field_names.end()) {
    const HeaderLayout& header = format.headers[format.fields[found->second].header];
    if (IsOnWire(header)) return found->second;
    if (header.metadata) return Invalid("{} is metadata; name a field of a header", name);
  }
  const size_t dot = name.rfind('.');
  const bool dotted = dot != std::string_view::npos;
  std::vector<size_t> headers;
  if (dotted) headers = MatchHeaders(format, name.substr(0, dot));
  for (size_t i = 0; !dotted && i < format.headers.size(); ++i) {
    if (IsOnWire(format.headers[i])) headers.push_back(i);
  }
  const TypedName typed(name.substr(dot + 1), kFieldSynonyms);
  Matches matches;
  std::vector<std::string> own_names;
  for (const size_t position : headers) {
    const HeaderLayout& header = format.headers[position];
    for (size_t i = header.first_field; i < header.validity; ++i) {
      own_names.push_back(format.fields[i].field.name.substr(header.name.size() + 1));
      const Nearness nearness = typed.To(own_names.back());
      // With no header to tell them apart, one field's name must not hide another's beginning.
      const bool levelled = !dotted && nearness <= Nearness::kBeginning;
      matches.Offer(levelled ? Nearness::kBeginning : nearness, i);
    }
  }
  if (matches.positions.empty() && dotted && headers.size() == 1) {
    if (const auto field = DetachedEtherType(format, headers[0], typed)) return *field;
    return Invalid("header {} has no field \"{:.60}\"; it has {}", format.headers[headers[0]].name,
                   name.substr(dot + 1), own_names.empty() ? "none" : Listed(own_names));
  }
  return OnlyMatch("field", name, matches.positions, format.fields.size(), [&](size_t i) {
    return IsOnWire(format.headers[format.fields[i].header]) ? format.fields[i].field.name : "";
  });
}

StatusOr<size_t> ResolveState(const PacketFormat& format, std::string_view name) {
  const TypedName typed(name, {});
  Matches matches;
  for (size_t i = 0; i < format.states.size(); ++i)
    matches.Offer(typed.To(format.states[i].name), i);
  return OnlyMatch("parser state", name, matches.positions, format.states.size(),
                   [&](size_t i) { return format.states[i].name; });
}

}  // namespace interlock::packets

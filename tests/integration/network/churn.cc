#include "tests/integration/network/churn.h"

#include <linux/if_ether.h>

#include <absl/cleanup/cleanup.h>

#include "tests/lib/fixture/router_updates.h"

namespace interlock::test {
namespace {

constexpr uint32_t kRoutes = 3;
constexpr uint32_t kFenceRoute = kRoutes;
constexpr uint32_t kFenceId = 1;
constexpr uint32_t kPacketsPerRoute = 4;
constexpr uint64_t kRoundsUnderWay = 4;
constexpr uint64_t kMacPrefix = 0x06'00'00'00'00'00;

uint32_t GroupOf(uint32_t transaction) { return transaction + 1; }
// The first of two ids, for next hops and members alike.
uint32_t FirstIdOf(uint32_t transaction) { return kFenceId + 1 + 2 * transaction; }

// The length changes every other time, so a route is in turn modified and replaced.
std::string PrefixOf(uint32_t transaction) {
  return fmt::format("10.1.{}.0/{}", transaction % kRoutes, 24 + transaction / kRoutes / 2 % 2);
}

std::string Deletion(std::string_view kind, uint32_t id) {
  return fmt::format("{{'op': 'delete', '{}': {{'profile': 'ecmp', 'id': {}}}}}", kind, id);
}

std::string EntryDeletion(std::string_view table, std::string_view field, std::string_view value) {
  return fmt::format("{{'op': 'delete', 'entry': {{'table': '{}', 'match': {{'{}': '{}'}}}}}}",
                     table, field, value);
}

std::string UpdatesOf(uint32_t transaction) {
  const uint32_t first = FirstIdOf(transaction);
  std::string updates =
      All(Route("upsert", PrefixOf(transaction), fmt::format("'group': {}", GroupOf(transaction))),
          EcmpGroup("insert", GroupOf(transaction), fmt::format("{}, {}", first, first + 1)));
  for (const uint32_t id : {first, first + 1}) {
    updates =
        All(updates, EcmpMember("insert", id, id), NextHopTo(id, 2, kMacPrefix | transaction));
  }
  if (transaction < kRoutes) return updates;

  const uint32_t old = transaction - kRoutes;
  updates = All(Deletion("group", GroupOf(old)), updates);
  for (const uint32_t id : {FirstIdOf(old), FirstIdOf(old) + 1}) {
    updates =
        All(EntryDeletion("nexthops", "id", std::to_string(id)), Deletion("member", id), updates);
  }
  if (PrefixOf(old) == PrefixOf(transaction)) return updates;
  return All(EntryDeletion("routes", "dst", PrefixOf(old)), updates);
}

}  // namespace

std::string Churn::FirstUpdates() {
  std::string updates =
      All(NextHopTo(kFenceId, 2, kMacPrefix), EcmpMember("insert", kFenceId, kFenceId),
          Route("insert", fmt::format("10.1.{}.0/24", kFenceRoute),
                fmt::format("'member': {}", kFenceId)));
  for (uint32_t route = 0; route < kRoutes; ++route) updates = All(updates, UpdatesOf(route));
  return updates;
}

Churn::Churn(const Network& network)
    : sender_(network.host(1), AF_INET, SOCK_DGRAM),
      receiver_(Socket::OnWire(network.host(2), "eth0", ETH_P_IP)),
      begun_(kRoutes - 1),
      acknowledged_(kRoutes - 1) {}

Tally Churn::Run(uint32_t transactions, const Transact& transact) {
  std::future<void> stream = std::async(std::launch::async, [this] { Stream(); });
  {
    const absl::Cleanup stop = [this] { stopping_ = true; };
    for (uint32_t i = 0; i < transactions; ++i) {
      const uint64_t rounds = rounds_ended_;
      transact(UpdatesOf(++begun_));
      ++acknowledged_;
      AwaitRounds(rounds + 1);
    }
  }
  stream.get();
  return tally_;
}

void Churn::LetARoundPass() const { AwaitRounds(rounds_begun_ + 1); }

void Churn::AwaitRounds(uint64_t count) const {
  Await("a fence to cross the switch", [&] { return rounds_ended_ >= count; });
}

void Churn::Stream() {
  while (!stopping_) {
    while (rounds_begun_ < rounds_ended_ + kRoundsUnderWay) SendRound();
    ReceiveOne();
  }
  while (rounds_ended_ < rounds_begun_) ReceiveOne();
  // The kernel may let a fence overtake a packet when their sender changes cores.
  while (tally_.lost > 0 && receiver_.Readable(std::chrono::seconds(1))) ReceiveOne();
}

void Churn::SendRound() {
  ++rounds_begun_;
  const auto send = [this](uint32_t route) {
    // The changing port spreads the packets over a group's members.
    const Endpoint destination(fmt::format("10.1.{}.1", route), 1024 + tally_.sent % 1021);
    sender_.SendTo(destination, NumberBytes(tally_.sent, 8) + NumberBytes(acknowledged_, 4));
    arrived_.push_back(false);
    ++tally_.sent;
    ++tally_.lost;
  };
  for (uint32_t i = 0; i < kRoutes * kPacketsPerRoute; ++i) send(i % kRoutes);
  send(kFenceRoute);
}

void Churn::ReceiveOne() {
  constexpr size_t kRouteAt = 32;  // The third byte of the destination address.
  constexpr size_t kPayloadAt = 42;
  const Bytes frame = receiver_.Receive();
  const uint64_t taken = ReadNumber(frame.substr(0, ETH_ALEN)) ^ kMacPrefix;
  const uint64_t route = ReadNumber(frame.substr(kRouteAt, 1));
  const uint64_t number = ReadNumber(frame.substr(kPayloadAt, 8));
  const uint64_t acknowledged_at_sending = ReadNumber(frame.substr(kPayloadAt + 8, 4));
  if (arrived_.at(number)) {
    ++tally_.repeated;
    return;
  }
  arrived_[number] = true;
  --tally_.lost;
  if (route == kFenceRoute) {
    ++rounds_ended_;
  } else if (taken % kRoutes != route || taken + kRoutes <= acknowledged_at_sending ||
             taken > begun_) {
    ++tally_.astray;
  }
}

}  // namespace interlock::test

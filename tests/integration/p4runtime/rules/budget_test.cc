// What one client can take from the others, over gRPC and REST.

#include "api/service/budget.h"

#include <deque>
#include <filesystem>
#include <future>

#include <grpcpp/impl/codegen/client_unary_call.h>

#include "model/loader/loader.h"
#include "tests/integration/p4runtime/client/channel.h"
#include "tests/integration/p4runtime/client/requests.h"
#include "tests/integration/p4runtime/rules/rig.h"
#include "tests/lib/fixture/inflating_updates.h"
#include "tests/lib/harness/memory_growth.h"
#include "tests/lib/harness/raw_client.h"

namespace interlock::test {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

constexpr char kWrite[] = "/p4.v1.P4Runtime/Write";

std::string Repeated(std::string_view bytes, size_t count) {
  std::string all;
  all.reserve(bytes.size() * count);
  while (count-- > 0) all += bytes;
  return all;
}

// A protobuf field that holds bytes or a message.
std::string FieldOf(int number, const std::string& content) {
  std::string field(1, static_cast<char>(number << 3 | 2));
  size_t size = content.size();
  for (; size >= 0x80; size >>= 7) field += static_cast<char>(size | 0x80);
  return field + static_cast<char>(size) + content;
}

class Crowd : public SampleRig {
 protected:
  // Rule i has the priority i + 1, which is its controller_metadata too, and one of two matches.
  void AddRules(int count, size_t metadata_bytes = 0) {
    auto rule = p4().Parse<p4::v1::Entity>(
        EntryOf("acl", "match { field_id: 3 optional { value: <1> } }" + Sends(1)));
    p4::v1::TableEntry& entry = *rule.mutable_table_entry();
    p4::v1::WriteRequest request;
    for (int i = 0; i < count; ++i) {
      entry.set_priority(i + 1);
      entry.set_controller_metadata(i + 1);
      entry.set_metadata(std::string(metadata_bytes, 'm') + std::to_string(i % 3));
      entry.mutable_match(0)->mutable_optional()->set_value(i % 2 == 0 ? "\1" : "\2");
      request.add_updates()->set_type(p4::v1::Update::INSERT);
      *request.mutable_updates(i)->mutable_entity() = rule;
    }
    ThrowIfError(p4().WriteMessage(std::move(request)).status);
  }

  Status Call(const char* method, const std::string& bytes, grpc_compression_algorithm packing) {
    const auto context = p4().Context();
    context->set_compression_algorithm(packing);
    const grpc::Slice slice(bytes);
    grpc::ByteBuffer response;
    return FromGrpc(grpc::internal::BlockingUnaryCall(
        ChannelTo(daemon_.grpc_port()).get(), {method, grpc::internal::RpcMethod::NORMAL_RPC},
        context.get(), grpc::ByteBuffer(&slice, 1), &response));
  }

  std::string Ask(std::string_view line) const {
    return RawClient(daemon_.port()).Send(Head(line, "Connection: close\r\n")).Read();
  }

  void ExpectThatOthersGetThrough() {
    EXPECT_THAT(Ask("GET /v1/health"), StartsWith("HTTP/1.1 200"));
    EXPECT_THAT(Ask("GET /metrics"), StartsWith("HTTP/1.1 200"));
    EXPECT_OK(p4().Insert(Host(1)));
    EXPECT_OK(p4().Delete(Host(1)));
  }

  size_t GrowthMib(const std::function<void()>& work) const {
    return PeakGrowthMib(daemon_.process(), work);
  }
};

TEST_F(Crowd, OfLongPollsTakesOnlyItsShareAndGivesItBack) {
  std::deque<RawClient> polls;
  for (size_t i = 0; i < limits::kConnections; ++i)
    polls.emplace_back(daemon_.port()).Send(Head("GET /v1/notices?wait_ms=60000"));
  ExpectThatOthersGetThrough();
  EXPECT_THAT(Ask("GET /v1/notices?wait_ms=1"), HasSubstr("64 places for long polls"));
  EXPECT_THAT(Ask("GET /v1/notices"), StartsWith("HTTP/1.1 200"));
  polls.clear();
  // The polls would last a minute. A refusal takes no time while their queue is full.
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::seconds(40);
  while (!Ask("GET /v1/notices?wait_ms=1").starts_with("HTTP/1.1 200"))
    ASSERT_LT(std::chrono::steady_clock::now(), deadline);
}

TEST_F(Crowd, OfReadsThatNobodyReadsLocksNobodyOut) {
  AddRules(400, 30'000);
  P4Client idler(daemon_.grpc_port());
  p4::v1::ReadRequest request;
  request.add_entities()->mutable_table_entry();
  std::vector<std::unique_ptr<grpc::ClientContext>> contexts;
  std::vector<std::unique_ptr<grpc::ClientReader<p4::v1::ReadResponse>>> reads;
  const size_t growth = GrowthMib([&] {
    for (int i = 0; i < 300; ++i)
      reads.push_back(idler.stub().Read(contexts.emplace_back(idler.Context()).get(), request));
    ExpectThatOthersGetThrough();
    // The reader that has stalled longest gives way to one that waits.
    reads[QuotaOf(RequestKind::kP4Read).places + 8]->WaitForInitialMetadata();
  });
  EXPECT_LT(growth, 400);
  for (const auto& context : contexts) context->TryCancel();
}

TEST_F(Crowd, OfIdleConnectionsTakesFewDescriptorsAndSparesTheStreams) {
  const auto descriptors = [&] {
    return std::distance(
        std::filesystem::directory_iterator(fmt::format("/proc/{}/fd", daemon_.process().pid())),
        {});
  };
  P4Client backup(daemon_.grpc_port());
  backup.election_id = 0;
  EXPECT_ERROR(backup.Arbitrate(), kAlreadyExists, "");
  const auto before = descriptors();
  std::deque<RawClient> idle;
  for (int i = 0; i < 700; ++i) idle.emplace_back(daemon_.grpc_port());
  EXPECT_OK(P4Client(daemon_.grpc_port()).GetPipeline().status());
  EXPECT_LT(descriptors() - before, 2 * 192 + 50);
  idle.front().Read();  // The oldest has been closed.
  ExpectThatOthersGetThrough();
  EXPECT_ERROR(backup.Arbitrate(), kAlreadyExists, "");
}

TEST_F(Crowd, OfLargeMessagesCancelsNoCallOfThePrimary) {
  daemon_.Restart({"--request-memory", "1GiB"});
  Connect();
  P4Client other(daemon_.grpc_port());
  p4::v1::WriteRequest request;
  request.set_role(std::string(30 << 20, 'r'));
  std::vector<std::future<grpc::Status>> writes(12);
  for (auto& write : writes) {
    write = std::async(std::launch::async, [&] {
      p4::v1::WriteResponse response;
      return other.stub().Write(other.Context().get(), request, &response);
    });
  }
  for (auto& write : writes) EXPECT_FALSE(write.get().ok());
  ExpectThatOthersGetThrough();
}

TEST_F(Crowd, WhatUpdatesStandForIsChargedBeforeItIsBuilt) {
  const auto program = Must(LoadProgram(InflatingProgram()));
  daemon_.Restart({"--request-memory", "256MiB"});
  daemon_.http().Put("/v1/program", ProgramBody(program->files)).Ok();
  for (const Inflating& each : kInflating) {
    SCOPED_TRACE(each.name);
    const auto updates = each.updates;
    daemon_.Restart({"--request-memory", "256MiB"});
    const uint64_t revision = daemon_.Revision();
    const auto over_rest = [&] {
      const Response refusal = daemon_.Transact(updates(300));
      EXPECT_EQ(refusal.status, 413);
      EXPECT_THAT(refusal.body, HasSubstr("one may take 192 MiB"));
    };
    EXPECT_LT(GrowthMib(over_rest), 256);
    // The allocator keeps those pages for a while, and the next thread may have another arena.
    daemon_.Restart({"--request-memory", "256MiB"});
    Connect();
    const p4::v1::WriteRequest request = WriteRequestOf(program, updates(300));
    const auto over_grpc = [&] {
      EXPECT_ERROR(p4().WriteMessage(request).status, kResourceExhausted, "one may take 192 MiB");
    };
    EXPECT_LT(GrowthMib(over_grpc), 256);
    EXPECT_EQ(daemon_.Revision(), revision);
    EXPECT_OK(p4().WriteMessage(WriteRequestOf(program, updates(4))).status);
  }
  const Response refusal = daemon_.http().Put(
      "/v1/program", ProgramBody(InflatingProgram("slots = 'resilient'\nbuckets = 65536")));
  EXPECT_THAT(refusal.body, HasSubstr("one may take 192 MiB"));
}

TEST_F(Crowd, OfEventStreamsAndDownloadsSharesOneCopy) {
  const std::string events = fmt::format("GET /v1/events?after={}", daemon_.Revision());
  AddRules(100, 30'000);  // The event has 6 MB of JSON.
  std::deque<RawClient> clients;
  const size_t growth = GrowthMib([&] {
    for (size_t i = 0; i < limits::kEventStreams; ++i) {
      clients.emplace_back(daemon_.port()).Send(Head(events, "Accept: text/event-stream\r\n"));
      ASSERT_THAT(clients.back().Read("data: "), StartsWith("HTTP/1.1 200"));
    }
  });
  EXPECT_LT(growth, 150);
  for (const char* line : {"GET /v1/state", "GET /v1/backup", "POST /v1/transactions"}) {
    for (int i = 0; i < 80; ++i)
      clients.emplace_back(daemon_.port()).Send(Head(line, line[0] == 'P' ? Length(100) : ""));
  }
  ExpectThatOthersGetThrough();
}

TEST_F(Crowd, ALongPageEndsEarly) {
  AddRules(600, 30'000);
  const std::string page = daemon_.http().Get("/v1/tables/acl/entries").body;
  EXPECT_LT(page.size(), 33 << 20);
  EXPECT_NE(page.rfind("next_page"), std::string::npos);
}

TEST_F(Crowd, ALongPlanLeavesInPieces) {
  const uint64_t before = daemon_.Revision();
  AddRules(1200);
  const Json dry_run =
      daemon_.http().Post("/v1/revert", Json{{"to", before}, {"dry_run", true}}.dump()).Ok();
  EXPECT_EQ(dry_run.at("changes").size(), 1200);
}

TEST_F(Crowd, TheFlagSetsTheBudgetOfBothFrontEnds) {
  daemon_.Restart({"--request-memory", "256MiB"});
  Connect();
  EXPECT_ERROR(
      Call(kWrite, Repeated(FieldOf(4, FieldOf(9, "padding")), 300'000), GRPC_COMPRESS_NONE),
      kResourceExhausted, "one may take 192 MiB");
  EXPECT_THAT(daemon_.Transact(Repeated("{},", 300'000)).body, HasSubstr("one may take 192 MiB"));
}

TEST_F(Crowd, AMessageIsRefusedBeforeItOutgrowsItsWorth) {
  const std::string empty_updates = Repeated(FieldOf(4, ""), 2'000'000);
  const std::string empty_matches =
      FieldOf(4, FieldOf(2, FieldOf(2, Repeated(FieldOf(2, ""), 8'000'000))));
  const size_t growth = GrowthMib([&] {
    for (const auto packing : {GRPC_COMPRESS_NONE, GRPC_COMPRESS_GZIP, GRPC_COMPRESS_DEFLATE})
      EXPECT_ERROR(Call(kWrite, empty_updates, packing), kInvalidArgument, "updates are empty");
    EXPECT_ERROR(
        Call("/p4.v1.P4Runtime/Read", Repeated(FieldOf(2, ""), 2'000'000), GRPC_COMPRESS_NONE),
        kInvalidArgument, "filters are empty");
    for (const char* method : {kWrite, "/p4.v1.P4Runtime/Capabilities"}) {
      const std::string& bytes =
          method == kWrite ? empty_matches : Repeated(FieldOf(9, ""), 8'000'000);
      EXPECT_ERROR(Call(method, bytes, GRPC_COMPRESS_GZIP), kResourceExhausted, "uncompressed");
    }
    EXPECT_ERROR(Call(kWrite, std::string((256 << 20) + 1, '\0'), GRPC_COMPRESS_GZIP),
                 kResourceExhausted, "inflates to more than 268435456");
  });
  EXPECT_LT(growth, 150);
}

TEST_F(Crowd, ACompressedWriteLands) {
  int port = 0;
  for (const auto packing : {GRPC_COMPRESS_GZIP, GRPC_COMPRESS_DEFLATE}) {
    // gRPC compresses only what then gets shorter.
    const auto request = p4().Parse<p4::v1::WriteRequest>(
        fmt::format("election_id {{ low: 1 }} updates {{ type: INSERT entity {{ {} }} }}",
                    EntryOf("hosts", fmt::format("{} {} metadata: '{}'", Exact(++port), Sends(1),
                                                 std::string(5000, 'm')))));
    EXPECT_OK(Call(kWrite, request.SerializeAsString(), packing));
  }
  EXPECT_EQ(p4().Read({EntryOf("hosts")}).entities.size(), 2);
}

// The first filters scan, and the later ones use indexes.
TEST_F(Crowd, OfFiltersSelectsWhatEachWouldAlone) {
  AddRules(30);
  const std::string odd = "match { field_id: 3 optional { value: <2> } }";
  const std::pair<std::string, size_t> cases[] = {
      {"priority: 7", 1},
      {"priority: 31", 0},
      {"controller_metadata: 9", 1},
      {"metadata: '1'", 10},
      {odd + " metadata: '1'", 5},
      {odd + " priority: 2", 1},
      {odd + " priority: 3", 0},
      {"priority: 2 metadata: '0'", 0},
      {"action { action { action_id: $send } }", 30},
      {odd + "action { action { action_id: $rewrite } }", 0}};
  std::vector<std::string> filters;
  std::string expected;
  for (int round = 0; round < 2; ++round) {
    for (const auto& [fields, count] : cases) {
      const Reply alone = p4().Read({filters.emplace_back(EntryOf("acl", fields))});
      EXPECT_EQ(alone.entities.size(), count) << fields;
      for (const p4::v1::Entity& entity : alone.entities) expected += entity.DebugString();
    }
  }
  std::string together;
  for (const p4::v1::Entity& entity : p4().Read(filters).entities) together += entity.DebugString();
  EXPECT_EQ(together, expected);
}

TEST_F(Crowd, AStatusKeepsTextAndSpellsOutControls) {
  p4().role = "r\xc3\xa9seau\x1b[2J\n";
  EXPECT_ERROR(p4().Insert(Host(1)), kNotFound, "r\xc3\xa9seau\\x1b[2J\\x0a");
}

}  // namespace
}  // namespace interlock::test

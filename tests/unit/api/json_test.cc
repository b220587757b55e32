#include "api/codec/json/answers.h"
#include "api/codec/json/event_writer.h"
#include "api/codec/json/intent_writer.h"
#include "api/codec/json/packet_writer.h"
#include "api/codec/json/requests.h"
#include "model/base/limits.h"
#include "tests/unit/api/sample_program.h"

namespace interlock::json {
namespace {

using test::Must;
using testing::HasSubstr;

StatusOr<Transaction> Read(std::string body) {
  IL_ASSIGN_OR_RETURN(Transaction transaction,
                      ReadTransaction(test::SampleProgram(), std::move(body)));
  IL_RETURN_IF_ERROR(transaction.unreadable);
  return transaction;
}

StatusOr<Transaction> ReadOne(std::string_view kind, std::string_view entity,
                              std::string_view op = "insert") {
  return Read(fmt::format(R"({{"updates":[{{"{}":{},"op":"{}"}}]}})", kind, entity, op));
}

// The entity as an answer spells it. Checks that this spelling reads back as the same entity.
std::string Respelled(std::string_view kind, std::string_view entity) {
  const Transaction transaction = Must(ReadOne(kind, entity));
  Writer out;
  WriteEntity(out, *transaction.program, transaction.updates[0].entity);
  std::string text = out.Take();
  EXPECT_TRUE(Must(ReadOne(kind, text)).updates[0].entity == transaction.updates[0].entity) << text;
  return text;
}

TEST(JsonWriter, EscapesAndRepairsStrings) {
  Writer out;
  out.BeginArray().String("a\"\\\n\x01").String("é€😀").String("\xff\xc0\x80\xed\xa0\x80z\xe2\x82");
  EXPECT_EQ(out.Take(), R"(["a\"\\\n\u0001","é€😀",)"
                        R"("\ufffd\ufffd\ufffd\ufffd\ufffd\ufffdz\ufffd\ufffd")");
  EXPECT_EQ(out.Number(UINT64_MAX).Null().EndArray().Take(), ",18446744073709551615,null]");
}

TEST(JsonIntent, AnswersUseFullNamesAndHexAndCanBeSentBack) {
  EXPECT_EQ(Respelled("entry",
                      R"({"group":"7","match":{"dst":"10.0.0.0/8","vrf":"$$a"},"table":"routes"})"),
            R"({"table":"in.routes","match":{"vrf":"$$a","hdr.dst":"0xa000000/8"},"group":7})");
  EXPECT_EQ(Respelled("entry", R"({"table":"acl","priority":"0x10","action":"drop",
                                   "match":{"src":"0&&&0","port":80,"valid":true}})"),
            R"({"table":"in.acl","match":{"port":"0x50->0x50","valid":"0x1"},"priority":16,)"
            R"("action":"in.drop","params":{}})");
  EXPECT_EQ(Respelled("entry", R"({"table":"acl","default":true})"),
            R"({"table":"in.acl","default":true,"action":"NoAction","params":{}})");
  EXPECT_EQ(
      Respelled("member",
                R"({"params":{"vrf":"5","port":511},"action":"fwd","id":3,"profile":"ecmp"})"),
      R"({"profile":"in.ecmp","id":3,"action":"in.fwd","params":{"port":"0x1ff","vrf":"5"}})");
  EXPECT_EQ(Respelled("group", R"({"profile":"ecmp","id":1,"max_size":8,
                                   "members":[1,{"id":2},{"id":3,"weight":4}]})"),
            R"({"profile":"in.ecmp","id":1,"members":[1,2,{"id":3,"weight":4}],"max_size":8})");
}

TEST(JsonIntent, BuiltInEntitiesHaveTheirOwnSpelling) {
  EXPECT_EQ(Respelled("multicast_group", R"({"id":"0x7","replicas":[{"port":1},
                             {"port":"01","instance":4},{"port":"$$e"}]})"),
            R"({"id":7,"replicas":[{"port":1,"instance":0},{"port":"01","instance":4},)"
            R"({"port":"$$e","instance":0}]})");
  EXPECT_EQ(Respelled("clone_session", R"({"id":0})"), R"({"id":0,"replicas":[]})");
  EXPECT_EQ(Respelled("clone_session", R"({"multicast_group":3,"id":5,"packet_length_bytes":64})"),
            R"({"id":5,"packet_length_bytes":64,"multicast_group":3,"replicas":[]})");
  EXPECT_EQ(
      Respelled("meter", R"({"name":"policer","index":2,"pburst":4,"pir":3,"cburst":2,"cir":0})"),
      R"({"name":"in.policer","index":2,"cir":0,"cburst":2,"pir":3,"pburst":4})");
  EXPECT_EQ(Respelled("meter", R"({"name":"policer","index":2})"),
            R"({"name":"in.policer","index":2})");
  EXPECT_EQ(Respelled("value_set", R"({"name":"ports","values":[80,"0xff0000000000000000"]})"),
            R"({"name":"parse.ports","values":["0x50","0xff0000000000000000"]})");
  EXPECT_THAT(Respelled("entry", R"({"table":"acl","priority":1,"action":"drop",
                                     "meter":{"cir":1,"cburst":2,"pir":3,"pburst":4}})"),
              HasSubstr(R"("meter":{"cir":1,"cburst":2,"pir":3,"pburst":4})"));
}

TEST(JsonIntent, RefusesBadBuiltInEntitiesByPlace) {
  EXPECT_ERROR(ReadOne("multicast_group", R"({"id":65536})"), kOutOfRange, "at most 65535");
  EXPECT_ERROR(ReadOne("clone_session", R"({"id":32768})"), kOutOfRange, "at most 32767");
  EXPECT_ERROR(ReadOne("multicast_group", R"({"id":1,"replicas":[{"port":1},{}]})"),
               kInvalidArgument, "replicas[1]: port");
  EXPECT_ERROR(ReadOne("meter", R"({"name":"policer","index":0,"cir":1})"), kInvalidArgument,
               "cburst is missing");
  EXPECT_ERROR(ReadOne("meter", R"({"name":"acl","index":0})"), kInvalidArgument, "no meter");
  EXPECT_ERROR(ReadOne("entry", R"({"table":"policer"})"), kInvalidArgument, "no table");
}

TEST(JsonIntent, ACloneSessionTakesNames) {
  const Transaction transaction = Must(
      ReadOne("clone_session",
              R"({"id":"$s","multicast_group":"$g","replicas":[{"port":1,"instance":"$i"}]})"));
  std::vector<size_t> positions;
  for (const Placeholder& placeholder : transaction.updates[0].placeholders)
    positions.push_back(placeholder.position);
  EXPECT_THAT(positions, testing::ElementsAre(0, 1, 3));
}

TEST(JsonIntent, NamesBecomePlaceholders) {
  const Transaction transaction = Must(Read(R"({"updates":[
    {"op":"insert","entry":{"table":"routes","match":{"vrf":"$v"},"member":"$m"}},
    {"op":"insert","member":{"profile":"ecmp","id":"$m","action":"fwd",
                             "params":{"port":1,"vrf":"$v"}}},
    {"op":"insert","group":{"profile":"ecmp","id":1,"members":[4,{"id":"$m"}]}}]})"));
  using enum Placeholder::Place;
  using Found = std::tuple<std::string, Placeholder::Place, size_t>;
  std::vector<Found> found;
  for (const Update& update : transaction.updates) {
    for (const Placeholder& b : update.placeholders)
      found.emplace_back(b.name, b.place, b.position);
  }
  const std::vector<Found> expected = {{"v", kKeyField, 0},
                                       {"m", kTarget, 0},
                                       {"m", kId, 0},
                                       {"v", kParam, 1},
                                       {"m", kGroupMember, 1}};
  EXPECT_EQ(found, expected);
}

TEST(JsonIntent, DeleteIgnoresTheAction) {
  EXPECT_OK(ReadOne("entry", R"({"table":"hosts","match":{"id":1},"action":"gone"})", "delete"));
  EXPECT_OK(ReadOne("member", R"({"profile":"ecmp","id":1})", "delete"));
}

TEST(JsonIntent, RefusesBadEntriesByPlace) {
  const std::pair<const char*, const char*> cases[] = {
      {R"("table":"host")", "did you mean hosts?"},
      {R"("table":"hosts","table":"acl")", "\"table\" twice"},
      {R"("table":"hosts","prio":1)", "cannot have the key \"prio\""},
      {R"("table":"hosts","priorty":1)", "did you mean priority?"},
      {R"("table":"hosts","match":[])", "match is a list; write an object"},
      {R"("table":"hosts","match":{"id":-1})", "field id of table in.hosts: the value is -1"},
      {R"("table":"hosts","match":{"id":1.5})", "the value is 1.5"},
      {R"("table":"hosts","match":{"id":true})", "the value is true"},
      {R"("table":"hosts","match":{"id":1})", "exactly one of"},
      {R"("table":"hosts","match":{"id":1},"action":"drop","member":1)", "exactly one of"},
      {R"("table":"hosts","match":{"id":1},"action":"fwd","params":{"port":1})",
       "parameter vrf of action in.fwd: the value is missing"},
      {R"("table":"hosts","match":{"id":1},"member":1,"params":{"port":1})", "no action"},
      {R"("table":"hosts","match":{"id":1},"default":true)", "a default has no match"},
      {R"("table":"routes","match":{"vrf":5})", "write a string"},
      {R"("table":"routes","match":{"vrf":"$"})", "write $$"},
      {R"("table":"routes","match":{"dst":"$x"})", "only in an exact or optional field"},
      {R"("table":"routes","match":{"dst":1,"hdr.dst":1})", "hdr.dst twice"},
  };
  for (const auto& [keys, words] : cases) {
    const auto result = Read(fmt::format(
        R"({{"updates":[{{"op":"delete","group":{{"profile":"ecmp","id":1}}}},
                        {{"op":"insert","entry":{{{}}}}}]}})",
        keys));
    EXPECT_ERROR(result, kInvalidArgument, words);
    EXPECT_EQ(UpdateOf(result.status()), 1) << keys;
  }
  EXPECT_ERROR(ReadOne("member", R"({"profile":"ecmp","id":4294967296})"), kOutOfRange,
               "at most 4294967295");
}

TEST(JsonIntent, ReadsReservationsAndRefusesTheirKeysElsewhere) {
  const auto read = [](std::string_view keys) {
    return Read(fmt::format(R"({{"updates":[{{{}}}]}})", keys));
  };
  const auto reserve = [&](std::string_view ttl_s) {
    return read(fmt::format(
        R"("op":"reserve","entry":{{"table":"hosts","match":{{"id":1}}}},"ttl_s":{})", ttl_s));
  };
  EXPECT_EQ(Must(reserve("0.25")).updates[0].ttl_us, 250'000);
  EXPECT_EQ(Must(reserve("315360000")).updates[0].ttl_us, limits::kLongestWaitSeconds * 1'000'000);
  EXPECT_ERROR(reserve("315360001"), kOutOfRange, "at most 315360000");
  EXPECT_ERROR(reserve("0"), kInvalidArgument, "above 0");
  EXPECT_ERROR(reserve("true"), kInvalidArgument, "ttl_s is true");
  EXPECT_EQ(Must(read(R"("op":"forget","reservation":7)")).updates[0].reservation,
            ReservationId{7});
  EXPECT_ERROR(read(R"("op":"commit")"), kInvalidArgument, "reservation is missing");
  EXPECT_ERROR(read(R"("op":"commit","reservation":1,"ttl_s":1)"), kInvalidArgument,
               "commit takes no ttl_s");
  EXPECT_ERROR(read(R"("op":"insert","reservation":1)"), kInvalidArgument,
               "insert takes no reservation");
  EXPECT_ERROR(ReadOne("member", "{}", "reserve"), kInvalidArgument, "for entries alone");
  EXPECT_ERROR(ReadOne("entry", R"({"table":"acl","default":true})", "reserve"), kInvalidArgument,
               "a default has no reservation");
  EXPECT_ERROR(ReadOne("entry", R"({"table":"hosts","match":{"id":1},"hit_index":1})"),
               kInvalidArgument, "in.hosts has no hit index");
}

TEST(JsonRequests, ReadsOptionsAfterAByteOrderMark) {
  const Transaction transaction =
      Must(Read("\xef\xbb\xbf"
                R"({"updates":[],"mode":"any","dry_run":true,"if_revision":0,"request_id":"r"})"));
  EXPECT_EQ(transaction.mode, Mode::kAny);
  EXPECT_TRUE(transaction.dry_run && !transaction.explain);
  EXPECT_EQ(transaction.if_revision, 0);
  EXPECT_EQ(transaction.request_id, "r");
}

TEST(JsonRequests, ExplainsSyntaxErrors) {
  EXPECT_ERROR(Read("{\n  \"updates\": [,]}"), kInvalidArgument, "line 2, column 15");
  EXPECT_ERROR(Read(std::string("{}\0x", 4)), kInvalidArgument, "line 1, column 3");
  EXPECT_ERROR(Read(R"({"if_revision":18446744073709551616})"), kInvalidArgument,
               "column 16 of the body: the number has more than 64 bits; write it as a string");
  EXPECT_ERROR(Read(""), kInvalidArgument, "empty");
  EXPECT_ERROR(Read("\xff\xfe{"), kInvalidArgument, "UTF-16");
}

TEST(JsonRequests, HoldsItsLimits) {
  for (const bool past : {false, true}) {
    const size_t depth = limits::kRequestNesting + (past ? 1 : 0);
    EXPECT_EQ(IsPastLimit(Read(std::string(depth, '[') + "0" + std::string(depth, ']')).status()),
              past);
    const std::string id(limits::kRequestIdBytes + (past ? 1 : 0), 'r');
    EXPECT_EQ(IsPastLimit(Read(R"({"updates":[],"request_id":")" + id + "\"}").status()), past);

    const std::string update = R"({"op":"delete","group":{"profile":"ecmp","id":1}})";
    std::string body = R"({"updates":[)" + update;
    for (size_t i = past ? 0 : 1; i < limits::kUpdates; ++i) body.append(",").append(update);
    const Status status = Read(std::move(body) + "]}").status();
    EXPECT_TRUE(past ? IsPastLimit(status) : status.ok()) << status;
  }
}

TEST(JsonRequests, ReadsLookupsAndFaults) {
  const auto program = test::SampleProgram();
  const LookupRequest lookup = Must(
      ReadLookup(program, R"({"table":"routes","key":{"dst":"1.2.3.4","vrf":"a"},"hash":"0xff"})"));
  EXPECT_EQ(lookup.key, (std::vector<Bytes>{"a", "\1\2\3\4"}));
  EXPECT_EQ(lookup.hash, 255);
  EXPECT_ERROR(ReadLookup(program, R"({"table":"routes","key":{"vrf":"a"}})"), kInvalidArgument,
               "field hdr.dst of the key: the value is missing");
  EXPECT_EQ(Must(ReadFaults(R"({"fail_after":3})")).count, 1);
}

TEST(JsonRequests, ReadsPacketsUpToTheLimit) {
  const auto read = [](const std::string& hex) {
    return ReadPacket(R"({"port":3,"packet":")" + hex + "\"}");
  };
  EXPECT_TRUE(Must(read("0xaBCd")) == (PacketSpec{3, {}, "\xab\xcd"}));
  EXPECT_ERROR(read("abc"), kInvalidArgument, "3 hex digits");
  EXPECT_ERROR(read("ab-cd"), kInvalidArgument, "after 2 digits");
  EXPECT_OK(read(std::string(2 * limits::kPacketBytes, '0')));
  EXPECT_TRUE(IsPastLimit(read(std::string(2 * limits::kPacketBytes + 2, '0')).status()));
}

TEST(JsonAnswers, SpellsDigestsAndRowsWithLists) {
  Writer notice;
  WriteNotice(notice, {4, Digest{"learn", {{"port", NumberBytes(10, 2)}}}});
  EXPECT_EQ(notice.Take(), R"({"sequence":4,"digest":{"name":"learn","fields":{"port":"0xa"}}})");
  const Transaction transaction = Must(ReadOne(
      "multicast_group", R"({"id":1,"replicas":[{"port":"a"},{"port":"b","instance":2}]})"));
  const Program& program = *transaction.program;
  const auto& entry = std::get<Entry>(transaction.updates[0].entity);
  Writer row;
  WriteRow(row, program, program[entry.table], entry.key, {std::get<Call>(entry.target)});
  EXPECT_THAT(row.Take(),
              HasSubstr(R"({"replica.port":["a","b"],"replica.instance":["0x0","0x2"]})"));
}

TEST(JsonAnswers, FlattensAStagesBatches) {
  const auto program = test::SampleProgram();
  const DeviceTableIndex hosts = program->tables[2].device_table;
  const Row drop{{ActionIndex{0}}};
  Answer answer{program, 7, 2, {{"x", "\5"}, {"s", "$v", true}}, {"careful"}, 2};
  answer.plan.emplace().stages.push_back(
      {Batch{{hosts, NumberBytes(1, 4), std::nullopt, drop}}, Batch{{hosts, "", Row{}, drop}}});
  Writer out;
  WriteAnswer(out, answer);
  EXPECT_EQ(out.Take(),
            R"({"revision":7,"names":{"x":"0x5","s":"$$v"},"results":[{},{}],)"
            R"("plan":{"writes":2,"moves":0,"stages":[[{"op":"insert","table":"in.hosts",)"
            R"("before":null,"after":{"match":{"id":"0x1"},"action":"in.drop","params":{}}},)"
            R"({"op":"modify","table":"in.hosts",)"
            R"("before":{"default":true,"action":"NoAction","params":{}},)"
            R"("after":{"default":true,"action":"in.drop","params":{}}}]]},)"
            R"("warnings":["careful"]})");
}

TEST(JsonAnswers, SpellsEventsAsUpdates) {
  const Entity group = Group{.id = GroupId{2}};
  const Entity changed = Entry{.table = TableIndex{2}, .target = Call{ActionIndex{0}}};
  Event event{test::SampleProgram(), 3, 86'400'000'042};
  event.changes = {{IdOf(group), EncodeRecord(group), std::nullopt},
                   {IdOf(changed), EncodeRecord(changed), std::nullopt}};
  Writer out;
  WriteEvent(out, event);
  const std::string text = out.Take();
  EXPECT_THAT(text, HasSubstr(R"("time":"1970-01-02T00:00:00.000042Z")"));
  EXPECT_THAT(text, HasSubstr(R"({"op":"delete","group":{"profile":"in.ecmp","id":2,)"));
  EXPECT_THAT(text, HasSubstr(R"({"op":"modify","entry":{"table":"in.hosts","default":true,)"
                              R"("action":"NoAction")"));
}

}  // namespace
}  // namespace interlock::json

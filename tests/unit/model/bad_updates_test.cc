// Which updates a refusal names.

#include "api/codec/json/requests.h"
#include "model/base/error_list.h"
#include "model/base/error_part.h"
#include "model/loader/loader.h"
#include "tests/lib/fixture/inflating_updates.h"
#include "tests/lib/fixture/router_updates.h"
#include "tests/unit/model/planning.h"

namespace interlock::test {
namespace {

using testing::ElementsAre;
using Code = absl::StatusCode;

std::vector<std::pair<size_t, Code>> FaultsOf(const Status& refusal) {
  std::vector<std::pair<size_t, Code>> faults;
  for (const Status& error : SortedErrorsOf(refusal))
    faults.emplace_back(UpdateOf(error).value_or(SIZE_MAX), error.code());
  return faults;
}

std::string AsJson(std::string text) {
  std::replace(text.begin(), text.end(), '\'', '"');
  return text;
}

class BadUpdates : public Planning {
 protected:
  void SetUp() override { Start(LoadExample("router")); }

  Status Send(const std::string& updates) const {
    IL_ASSIGN_OR_RETURN(
        const Transaction transaction,
        json::ReadTransaction(state_.program(), AsJson("{'updates': [" + updates + "]}")));
    return PlanTransaction(state_, transaction).status();
  }
};

TEST_F(BadUpdates, AreAllListedWhicheverPassFindsThem) {
  Commit(All(NextHop("insert", 1), NextHop("insert", 3), EcmpMember("insert", 1, 1)));
  const Status refusal =
      Send(All(Route("insert", "10.0.0.0/8", "'member': 2"), EcmpMember("insert", 2, 3),
               Route("insert", "11.0.0.0/8", "'member': 7"), NextHop("insert", 1),
               NextHop("insert", 2, 9999), Route("insert", "12.0.0.0/8", "'member': 7"),
               NextHop("delete", 1), "{'op': 'insert', 'entry': {'table': 'none'}}"));
  EXPECT_THAT(FaultsOf(refusal),
              ElementsAre(testing::Pair(2, Code::kNotFound), testing::Pair(3, Code::kAlreadyExists),
                          testing::Pair(4, Code::kOutOfRange), testing::Pair(5, Code::kNotFound),
                          testing::Pair(6, Code::kFailedPrecondition),
                          testing::Pair(7, Code::kInvalidArgument)));
  EXPECT_EQ(UpdateOf(refusal), 4);
  EXPECT_THAT(PartsOf(SortedErrorsOf(refusal)[2]), ElementsAre("params", "port"));
}

TEST_F(BadUpdates, IncludeEachThatUsesABadName) {
  const Status refusal = Send(
      All(EcmpMember("insert", 1, "'$none'"), NextHop("delete", 7), NextHop("insert", "'$hop'"),
          EcmpMember("insert", 2, "'$none'"), EcmpMember("insert", 3, "'$hop'"),
          "{'op': 'insert', 'entry': {'table': 'nexthops', 'match': {'id': 9}, 'action': 'drop', "
          "'hit_index': '$index'}}"));
  EXPECT_THAT(FaultsOf(refusal), ElementsAre(testing::Pair(0, Code::kInvalidArgument),
                                             testing::Pair(1, Code::kNotFound),
                                             testing::Pair(3, Code::kInvalidArgument),
                                             testing::Pair(5, Code::kInvalidArgument)));
}

TEST_F(BadUpdates, OfAWholeStateAreListedByTheirItems) {
  Transaction transaction{.program = state_.program(), .command = ApplyState()};
  const std::string route = "{'table': 'routes', 'match': {'dst': '10.0.0.0/8'}, 'member': 7}";
  ThrowIfError(json::ReadState(
      AsJson("{'entries': [" + All(route, "{'table': 'none'}", route) + "]}"), transaction));
  EXPECT_THAT(
      FaultsOf(PlanTransaction(state_, transaction).status()),
      ElementsAre(testing::Pair(0, Code::kNotFound), testing::Pair(1, Code::kInvalidArgument),
                  testing::Pair(2, Code::kAlreadyExists)));
}

TEST_F(BadUpdates, AreListedUpToTheLimit) {
  for (const std::string& bad : {NextHop("delete", 1), std::string("1")}) {
    std::string updates = bad;
    for (size_t i = 1; i < limits::kListedErrors; ++i) updates += "," + bad;
    EXPECT_EQ(ErrorsOf(Send(updates)).size(), limits::kListedErrors);
    EXPECT_EQ(ErrorsOf(Send(All(updates, bad))).size(), limits::kListedErrors);
  }
}

TEST_F(BadUpdates, AreNoLongerSoughtOnceMemoryIsRefused) {
  const std::string note = fmt::format("{{'op': 'upsert', 'note': {{'name': 'n', 'text': '{}'}}}}",
                                       std::string(60'000, 'x'));
  const auto wide = Must(LoadProgram(InflatingProgram()));
  const std::string entry =
      "{'op': 'upsert', 'entry': {'table': 'wide', 'match': {'k': 1}, 'priority': 1, "
      "'action': 'set', 'params': {'v': 1}}}";
  const std::string body = AsJson("{'updates': [" + All("1", entry, entry) + "]}");
  for (const Cause cause : {Cause::kPastLimit, Cause::kServerBusy}) {
    int refusals = 0;
    const auto refuse = [&](size_t bytes) {
      if (bytes == 0) return OkStatus();
      ++refusals;
      return WithCause(cause, Exhausted("there is no memory"));
    };
    EXPECT_ERROR(json::ReadTransaction(wide, body, nullptr, {}, refuse), kResourceExhausted,
                 "no memory");
    EXPECT_EQ(std::exchange(refusals, 0), 1);

    Transaction transaction = Parse(state_.program(), All(note, note, note));
    transaction.mode = Mode::kHitless;
    transaction.hold_memory = refuse;
    EXPECT_ERROR(PlanTransaction(state_, transaction), kResourceExhausted, "no memory");
    EXPECT_EQ(refusals, 1);
  }
}

TEST_F(BadUpdates, IncludeTheFirstThatOverflowsATable) {
  Start(LoadExample("router",
                    "[tables.nexthops]\nsize = 3\n[profiles.ecmp]\nsize = 4\n"
                    "max_groups = 2\nslot_rows = 5"));
  const auto overflow = [](size_t update) {
    return ElementsAre(testing::Pair(update, Code::kResourceExhausted));
  };
  Commit(All(NextHop("insert", 1), NextHop("insert", 2), EcmpMember("insert", 1, 1)));
  const std::string three = All(NextHop("insert", 9), NextHop("insert", 8), NextHop("insert", 7));
  EXPECT_THAT(FaultsOf(Send(All(NextHop("modify", 1, 2), three))), overflow(2));
  EXPECT_THAT(FaultsOf(Send(All(three, NextHop("delete", 2)))), overflow(2));
  // Only a hitless change lacks room here.
  EXPECT_THAT(FaultsOf(Send(All(NextHop("delete", 2), NextHop("insert", 9), NextHop("insert", 8),
                                EcmpMember("insert", 2, 1)))),
              overflow(2));
  const std::string heavy = "{'id': 1, 'weight': 3}";
  EXPECT_THAT(FaultsOf(Send(All(EcmpGroup("insert", 1, heavy), EcmpGroup("insert", 2, heavy),
                                NextHop("insert", 3)))),
              overflow(1));
  EXPECT_THAT(FaultsOf(Send(All(EcmpGroup("insert", 1, ""), EcmpGroup("insert", 2, ""),
                                EcmpGroup("insert", 3, ""), EcmpGroup("insert", 4, "")))),
              overflow(2));
}

TEST_F(BadUpdates, IncludeTheOneThatFindsNoBucket) {
  Start(
      LoadExample("router", "[tables.nexthops]\nmemory = 'hash'\nsize = 32\nways = 1\nbucket = 1"));
  std::string updates = NextHop("insert", 0);
  for (int id = 1; id < 32; ++id) updates += "," + NextHop("insert", id);
  const Status refusal = Send(updates);
  EXPECT_ERROR(refusal, kResourceExhausted,
               fmt::format("a bucket for (id={})", UpdateOf(refusal).value_or(SIZE_MAX)));
}

}  // namespace
}  // namespace interlock::test

// The server and the client program, over loopback.
#include <deque>
#include <filesystem>
#include <future>
#include <latch>
#include <list>
#include <thread>

#include <openssl/ssl.h>

#include "api/http/server.h"
#include "api/rest/routes.h"
#include "api/rest/transaction_batcher.h"
#include "model/program/packing.h"
#include "tests/lib/harness/raw_client.h"
#include "tests/unit/api/fake_service.h"

namespace interlock::rest {
namespace {

using http::Options;
using http::Server;
using test::Gzip;
using test::Head;
using test::Length;
using test::Must;
using test::RawClient;
using testing::HasSubstr;
using testing::Not;

constexpr std::string_view kNoUpdates = R"({"updates":[]})";

testing::AssertionResult Is(const std::string& reply, int status, std::string_view words = "") {
  const bool has_error = reply.find(R"({"error":{"code":")") != std::string::npos;
  if (reply.starts_with(fmt::format("HTTP/1.1 {} ", status)) && has_error == (status >= 400) &&
      reply.find(words) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << reply.substr(0, 1000);
}

std::string Post(std::string_view body) {
  return Head("POST /v1/transactions", Length(body.size())).append(body);
}

// Holds transactions up, and counts them.
struct Gate {
  Status Pass() {
    ++entered;
    entered.notify_all();
    open.wait();
    return OkStatus();
  }

  std::atomic<size_t> entered = 0;
  std::latch open{1};
};

struct ClosePipe {
  void operator()(FILE* pipe) const { pclose(pipe); }
};

std::string OutputOf(const std::string& command) {
  const std::unique_ptr<FILE, ClosePipe> pipe(popen(command.c_str(), "r"));
  std::string output;
  for (int byte = 0; (byte = fgetc(pipe.get())) != EOF;) output += static_cast<char>(byte);
  return output;
}

// A key and its certificate, in one text.
std::string MakeIdentity(std::string_view key_options = "-nodes") {
  return OutputOf(
      fmt::format("openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 "
                  "-subj /CN=server -keyout - {} 2>/dev/null",
                  key_options));
}

ptrdiff_t Threads() {
  return std::distance(std::filesystem::directory_iterator("/proc/self/task"), {});
}

// Returns false if there are still more after a minute.
bool AwaitThreads(ptrdiff_t most) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  while (Threads() > most && std::chrono::steady_clock::now() < deadline)
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  return Threads() <= most;
}

class Rest : public testing::Test {
 protected:
  Rest() { Serve({}); }

  void Serve(Options options) {
    options.host = "127.0.0.1";
    server_ = Must(Server::Bind(options));
    server_->Start(MakeRouter(service_, *options.budget));
  }
  int port() const { return server_->port(); }

  std::string Ask(std::string_view line, const std::string& headers = "",
                  std::string_view body = "") {
    return RawClient(port()).Send(Head(line, headers + "Connection: close\r\n")).Send(body).Read();
  }
  std::string Transact(std::string_view body, const std::string& headers = "") {
    return Ask("POST /v1/transactions", headers + Length(body.size()), body);
  }
  void AddHosts(size_t count) {
    for (size_t id = 0; id < count; ++id) {
      service_.Add(Entry{TableIndex{2}, NumberBytes(id, 4), Call{ActionIndex{0}}});
    }
  }

  // Both outputs of the client program, and then "exit N".
  std::string Client(std::string_view arguments) const {
    return OutputOf(fmt::format("'{}' {} --url 127.0.0.1:{} 2>&1; echo exit $?", INTERLOCK_CLIENT,
                                arguments, port()));
  }

  test::FakeService service_;
  std::unique_ptr<Server> server_;
};

TEST_F(Rest, RefusesAPortInUseAndRetakesAFreedOne) {
  const int taken = port();
  EXPECT_ERROR(Server::Bind({"127.0.0.1", taken}), kFailedPrecondition, "already in use");
  EXPECT_TRUE(Is(Ask("GET /v1/health"), 200, R"({"status":"ok","revision":1})"));
  server_->Stop();
  EXPECT_OK(Server::Bind({"127.0.0.1", taken}));
}

TEST_F(Rest, EveryRefusalIsJson) {
  EXPECT_TRUE(Is(Ask("GET /v2"), 404, "no route /v2"));
  EXPECT_TRUE(Is(Ask("DELETE /v1/program"), 405, "Allow: GET, PUT"));
  EXPECT_TRUE(Is(Ask("POST /v1/revert"), 400, "empty"));
  EXPECT_TRUE(Is(Ask("POST /v1/packets"), 501, "no way to run packets"));
  EXPECT_TRUE(Is(Ask("GET /v1/state?revision=x"), 400, "revision"));
  EXPECT_TRUE(Is(Ask("GET /v1/tables/nope/entries"), 404, "no table"));
  EXPECT_TRUE(Is(Ask("GET /v1/health?x=1"), 400, "no query parameter"));
  EXPECT_TRUE(Is(Ask("GET /v1/events?after=-1"), 400, "after"));
  EXPECT_TRUE(Is(Ask("POST /v1/transactions"), 400, "empty"));
  EXPECT_TRUE(Is(Ask("POST /v1/lookup", "Content-Length: 1x\r\n"), 400, "Content-Length"));
  EXPECT_TRUE(Is(Ask("POST /v1/lookup", Length(1) + Length(2)), 400, "several"));
  EXPECT_TRUE(Is(Transact("not gzip", "Content-Encoding: gzip\r\n"), 400, "gzip"));
  EXPECT_TRUE(Is(RawClient(port()).Send("hello\r\n\r\n").Read(), 400, "not well-formed"));
}

TEST_F(Rest, MapsErrorsToStatuses) {
  const std::pair<Status, int> cases[] = {
      {OutOfRange("e"), 400},   {PermissionDenied("e"), 403},     {NotFound("e"), 404},
      {Aborted("e"), 409},      {PastLimit(Exhausted("e")), 413}, {DataLoss("e"), 500},
      {DeviceFailed("e"), 502}, {Unavailable("e"), 503},          {Exhausted("e"), 507}};
  for (const auto& each : cases) {
    service_.on_transact = [&] { return InUpdate(4, each.first); };
    EXPECT_TRUE(Is(Transact(kNoUpdates), each.second, R"("message":"e","update":4})"));
  }
  service_.on_transact = [] { return NotLeader({.leads = false}); };
  EXPECT_TRUE(Is(Transact(kNoUpdates), 503, "Interlock-Role: standby\r\nRetry-After: 1"));
  service_.condition = Health::Condition::kDegraded;
  EXPECT_THAT(Ask("GET /v1/health"), testing::AllOf(HasSubstr(" 503 "), HasSubstr("a cause")));
}

TEST_F(Rest, KeepsWebPagesOut) {
  for (const std::string host : {"localhost", "LOCALHOST:1", "127.0.0.1:80", "[::1]:9", "[::1]"}) {
    EXPECT_TRUE(Is(Ask("GET /v1/health", "Host: " + host + "\r\n"), 200));
  }
  const std::string named = "Host: localhost.example:80\r\n";
  EXPECT_TRUE(Is(Ask("GET /v1/health", named), 403, "Host"));
  EXPECT_TRUE(Is(Transact(kNoUpdates, "Host: localhost:1\r\nOrigin: http://localhost:1\r\n"), 200));
  EXPECT_TRUE(Is(Transact(kNoUpdates, "Host: localhost:1\r\nOrigin: http://localhost:2\r\n"), 403));
  Serve({.any_host = true});
  EXPECT_TRUE(Is(Ask("GET /v1/health", named), 200));
  EXPECT_TRUE(
      Is(Ask("GET /v1/health", std::string(named) + "User-Agent: Mozilla/5.0\r\n"), 403, "Host"));
  EXPECT_TRUE(Is(Ask("GET /v1/health", "Origin: http://elsewhere.example\r\n"), 403, "web page"));
}

TEST_F(Rest, IgnoresContentTypesRangesAndCompression) {
  const std::string body = std::string(kNoUpdates) + std::string(10'000, ' ');
  for (const std::string type : {"application/x-www-form-urlencoded", "multipart/form-data"}) {
    EXPECT_TRUE(Is(Transact(body, "Content-Type: " + type + "\r\n"), 200));
  }
  EXPECT_TRUE(Is(Ask("GET /v1/health", "Accept-Encoding: gzip, br\r\n"), 200, "revision"));
  EXPECT_TRUE(Is(Ask("GET /v1/health", "Range: bytes=0-1\r\n"), 200, "revision"));
  EXPECT_TRUE(Is(Ask("GET /v1/health", "Range: x\r\n"), 200, "revision"));
}

TEST_F(Rest, KeepsAConnectionInStep) {
  const std::string post = Post(kNoUpdates);
  std::string pipelined;
  for (int i = 0; i < 20; ++i) pipelined += post + Head("GET /nowhere");
  pipelined += Head("GET /v1/health", "Connection: close\r\n");
  EXPECT_THAT(RawClient(port()).Send(pipelined).Read(), HasSubstr(R"("status":"ok")"));

  const std::string body = Head("GET /v1/health");
  const std::string reply =
      RawClient(port()).Send(Head("POST /nowhere", Length(body.size())) + body).Read();
  EXPECT_TRUE(Is(reply, 404, "Connection: close"));
  EXPECT_THAT(reply, Not(HasSubstr("200 OK")));
}

TEST_F(Rest, LimitsThePathAndTheHead) {
  const std::string path = "GET /" + std::string(limits::kPathBytes - 1, 'a');
  EXPECT_TRUE(Is(Ask(path), 404));
  EXPECT_TRUE(Is(Ask(path + "a"), 413, "path"));
  EXPECT_TRUE(Is(Ask(path + std::string(10'000, 'a')), 413, "request line"));
  for (const size_t past : {0, 1}) {
    std::string headers;
    const auto room = [&] {
      return limits::kRequestHeadBytes + past - Head("GET /v1/health", headers).size();
    };
    while (room() > 2000) headers += "X: " + std::string(1000, 'x') + "\r\n";
    headers += "X: " + std::string(room() - 5, 'x') + "\r\n";
    EXPECT_TRUE(Is(RawClient(port()).Send(Head("GET /v1/health", headers)).Read("}\n"),
                   past == 0 ? 200 : 413));
  }
}

TEST_F(Rest, RefusesALongBodyBeforeItIsSent) {
  const std::string expect = "Expect: 100-continue\r\n";
  RawClient fits(port());
  fits.Send(Head("POST /v1/transactions", expect + Length(limits::kBodyBytes)));
  EXPECT_TRUE(Is(fits.Read("\r\n\r\n"), 100));
  EXPECT_TRUE(Is(Ask("POST /v1/transactions", Length(limits::kBodyBytes + 1)), 413));
  EXPECT_TRUE(Is(Ask("POST /v1/transactions", expect + Length(limits::kBodyBytes + 1)), 413));
}

TEST_F(Rest, CountsTheBytesOfChunkedGzip) {
  for (const size_t past : {0, 1}) {
    const std::string packed = Gzip(kNoUpdates, " ", limits::kBodyBytes + past);
    EXPECT_TRUE(
        Is(Ask("POST /v1/transactions", "Transfer-Encoding: chunked\r\nContent-Encoding: gzip\r\n",
               fmt::format("{:x}\r\n{}\r\n0\r\n\r\n", packed.size(), packed)),
           past == 0 ? 200 : 413));
  }
}

TEST_F(Rest, TheSlowestClientGivesWayToANewOne) {
  std::deque<RawClient> idle;
  for (size_t i = 0; i < limits::kConnections; ++i) {
    ASSERT_TRUE(Is(idle.emplace_back(port()).Send(Head("GET /v1/health")).Read("}\n"), 200));
  }
  // One has sent half a request, and another half a body.
  idle[0].Send("GET /v1/hea");
  idle[1].Send(Head("POST /v1/transactions", Length(100)) + "{");
  for (int i = 0; i < 8; ++i)
    ASSERT_TRUE(Is(idle.emplace_back(port()).Send(Head("GET /v1/health")).Read("}\n"), 200));
  EXPECT_THAT(idle[0].Read() + idle[1].Read(), testing::Not(HasSubstr("200 OK")));
  EXPECT_TRUE(Is(idle[limits::kConnections - 1].Send(Head("GET /v1/health")).Read("}\n"), 200));
  server_->Stop();
  EXPECT_EQ(idle.back().Read(), "");
}

TEST_F(Rest, TransactionsBeyondTheirPlacesWaitAndHealthGetsThrough) {
  const size_t places = QuotaOf(RequestKind::kTransaction).places;
  Gate gate;
  service_.on_transact = [&] { return gate.Pass(); };
  // Each is too large for a batch, and so reaches the service by itself.
  const std::string post = Post(kNoUpdates.data() + std::string(http::kSmallBodyBytes, ' '));
  std::deque<RawClient> busy;
  for (size_t i = 0; i < limits::kConnections; ++i) {
    busy.emplace_back(port()).Send(post);
    if (i < places) gate.entered.wait(i);
  }
  EXPECT_TRUE(Is(Ask("GET /v1/health"), 200));
  EXPECT_EQ(gate.entered, places);
  gate.open.count_down();
  // One that waited has given its connection to the health check.
  const auto answered = [](RawClient& client) -> bool { return Is(client.Read("}\n"), 200); };
  EXPECT_EQ(std::count_if(busy.begin(), busy.end(), answered), limits::kConnections - 1);
}

TEST_F(Rest, SmallTransactionsThatWaitShareABatchAndEachGetsItsAnswer) {
  Gate gate;
  service_.on_transact = [&] { return gate.Pass(); };
  std::deque<RawClient> clients;
  // The last of them find no place, and wait for one.
  const size_t count = QuotaOf(RequestKind::kTransaction).places + 8;
  for (size_t i = 0; i < count; ++i) {
    clients.emplace_back(port()).Send(Post(fmt::format(R"({{"updates":[],"if_revision":{}}})", i)));
    if (i < TransactionBatcher::kBatchesAtOnce) gate.entered.wait(i);
  }
  EXPECT_TRUE(Is(Ask("GET /v1/health"), 200));
  EXPECT_EQ(gate.entered, TransactionBatcher::kBatchesAtOnce);
  gate.open.count_down();
  for (size_t i = 0; i < count; ++i)
    EXPECT_TRUE(Is(clients[i].Read("}\n"), 200, fmt::format(R"("revision":{},)", i)));
  EXPECT_GT(service_.largest_batch, count / 2);
}

TEST_F(Rest, ATransactionThatLacksMemoryRunsAgainAndHoldsUpNoOther) {
  const auto budget = std::make_shared<Budget>(Budget::kLeastBytes);
  Serve({.budget = budget});
  Allotment other(*budget, {});
  ASSERT_OK(other.Hold(150 << 20));
  std::atomic<int> refused = 0;
  service_.observe = [&](const Transaction& transaction) {
    if (transaction.explain && !transaction.hold_memory(100 << 20).ok()) ++refused;
    refused.notify_all();
  };
  RawClient large(port());
  large.Send(Post(R"({"updates":[],"explain":true})"));
  refused.wait(0);
  EXPECT_TRUE(Is(Transact(kNoUpdates), 200));
  other.Leave();
  EXPECT_TRUE(Is(large.Read("}\n"), 200));
  EXPECT_EQ(refused, 1);
  EXPECT_EQ(service_.batches, 3);
  server_.reset();
}

TEST_F(Rest, ClientsThatStallHoldUpNoOther) {
  const std::string post = Post(kNoUpdates);
  std::deque<RawClient> stalled;
  for (size_t sent = 1; sent < post.size(); ++sent)
    stalled.emplace_back(port()).Send(post.substr(0, sent));
  // This one takes none of its answers, which are more than its socket holds.
  RawClient deaf(port());
  const std::string refused = Head("GET /" + std::string(200, 'x'));
  while (send(deaf.descriptor(), refused.data(), refused.size(), MSG_DONTWAIT) ==
         std::ssize(refused)) {
  }
  EXPECT_TRUE(Is(Transact(kNoUpdates), 200));
  for (size_t sent = 1; sent < post.size(); ++sent)
    EXPECT_TRUE(Is(stalled[sent - 1].Send(post.substr(sent)).Read("}\n"), 200));
}

TEST_F(Rest, ReadsChunksAndRefusesBrokenFraming) {
  const auto chunked = [&](const std::string& body) {
    return Ask("POST /v1/transactions", "Transfer-Encoding: chunked\r\n", body);
  };
  const std::string first = "a;x=y\r\n{\"updates\"\r\n";
  EXPECT_TRUE(Is(chunked(first + "4\r\n:[]}\r\n0\r\nTrailer: 1\r\n\r\n"), 200));
  for (const char* size : {"3", "0x4", "-4", "10000000000000004"})
    EXPECT_TRUE(Is(chunked(first + size + "\r\n:[]}\r\n0\r\n\r\n"), 400, "chunks")) << size;
  EXPECT_TRUE(Is(chunked(first + "4\n:[]}\n0\n\n"), 400, "chunks"));
  std::string trailers = first + "0\r\n";
  while (trailers.size() < (2 << 20)) trailers += "X: " + std::string(1000, 'x') + "\r\n";
  EXPECT_TRUE(Is(chunked(trailers), 400, "chunks"));

  const std::string gzip = "Content-Encoding: gzip\r\n";
  const std::string packed = Gzip(kNoUpdates, " ", 100'000);
  EXPECT_TRUE(Is(Transact(packed + Gzip(" ", " ", 1), gzip), 200));
  EXPECT_TRUE(Is(Transact(packed.substr(0, packed.size() - 1), gzip), 400, "cut short"));
  for (const char* line : {"Content-Length : 1\r\n", "bare\r\n", "A: b\rC: d\r\n"})
    EXPECT_TRUE(Is(Ask("GET /v1/health", line), 400, "not well-formed")) << line;
}

TEST_F(Rest, FramesAReplyAsItsRequestAllows) {
  EXPECT_THAT(Ask("HEAD /v1/health"), testing::ContainsRegex("200 OK.*Length: [1-9].\r\n\r\n$"));
  EXPECT_THAT(Ask("GET /v1/state"), testing::ContainsRegex("chunked.*}\n\r\n0\r\n\r\n$"));
  EXPECT_THAT(RawClient(port()).Send("GET /v1/state HTTP/1.0\r\n\r\n").Read(),
              testing::ContainsRegex("Connection: close.*\r\n\r\n[{].*}\n$"));
  RawClient old(port());
  const std::string keep = " HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n";
  EXPECT_TRUE(Is(old.Send("GET /v1/health" + keep).Read("}\n"), 200, "Connection: keep-alive"));
  EXPECT_THAT(old.Send("GET /v1/state" + keep).Read(), HasSubstr("Connection: close"));
}

TEST_F(Rest, ReadsARequestWhereverItIsSplit) {
  const std::string post =
      Head("POST /v1/transactions", "X: a\r\n\tfolded\r\nTransfer-Encoding: chunked\r\n") +
      "a;x=y\r\n{\"updates\"\r\n4\r\n:[]}\r\n0\r\nOrigin: trailer\r\n\r\n";
  for (size_t sent = 1; sent < post.size(); ++sent) {
    RawClient client(port());
    client.Send(post.substr(0, sent));
    // Meanwhile the loop takes the first part.
    EXPECT_TRUE(Is(Ask("GET /v1/health"), 200));
    EXPECT_TRUE(Is(client.Send(post.substr(sent)).Read("}\n"), 200)) << sent;
  }
  RawClient bare(port());
  bare.Send("GET /v1/health HTTP/1.1\r\nHost: local");
  EXPECT_TRUE(Is(Ask("GET /v1/health"), 200));
  EXPECT_TRUE(Is(bare.Send("host\n\n").Read(), 400, "CR LF"));
}

TEST_F(Rest, RefusesABodyBeforeItOutgrowsItsWorth) {
  const std::string gzip = "Content-Encoding: gzip\r\n";
  EXPECT_TRUE(Is(Transact(Gzip(R"({"updates":[)", "0,", 20 << 20), gzip), 413, "2100000 updates"));
  std::string lists = "[";
  for (int i = 0; i < 5000; ++i) lists += "0,";
  EXPECT_TRUE(Is(Transact(Gzip(R"({"updates":[)", lists + "0],", 40 << 20), gzip), 413, "gzip"));
  EXPECT_TRUE(Is(Ask("POST /v1/lookup", Length((4 << 20) + 1)), 413, "4194304 bytes"));

  Serve({.budget = std::make_shared<Budget>(Budget::kLeastBytes)});
  EXPECT_TRUE(Is(Transact(Gzip(R"({"updates":[)", "{},", 1 << 20), gzip), 413, "--request-memory"));
}

TEST_F(Rest, DropsAnUploadAtItsDeadline) {
  const auto budget = std::make_shared<Budget>();
  Serve({.budget = budget});
  RawClient slow(port());
  slow.Send(Head("POST /v1/transactions", Length(100)) + "{");
  auto reply = std::async(std::launch::async, [&] { return slow.Read(); });
  while (reply.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready)
    budget->DropOverdue(Budget::Clock::now() + QuotaOf(RequestKind::kUpload).deadline);
  EXPECT_EQ(reply.get(), "");
}

TEST_F(Rest, HeadersAndQueriesArriveUnchanged) {
  const auto refusal_of = [&](const std::string& value) {
    return Ask("GET /v1/state?revision=" + value);
  };
  EXPECT_TRUE(Is(refusal_of("a=b=c"), 400, R"(\"a=b=c\")"));
  EXPECT_TRUE(Is(refusal_of("a?b"), 400, R"(\"a?b\")"));
  EXPECT_TRUE(Is(refusal_of("%u0041%2541+%2B%"), 400, R"(\"%u0041%41 +%\")"));
  EXPECT_TRUE(Is(refusal_of("%0D%0AX:%1B"), 400, R"(\"\u000d\nX:\u001b\")"));
  EXPECT_TRUE(Is(Ask("POST /v1/lookup", "Content-Length: %30\r\n"), 400, "%30"));
  EXPECT_TRUE(Is(Ask("GET /v1/health", "Host: %6cocalhost\r\n"), 403, "%6cocalhost"));
  EXPECT_TRUE(Is(Ask("POST /v1/lookup", "Content-Length: 2\n"), 400, "CR LF"));

  Serve({.access = {.tokens = "a%41+b"}});
  EXPECT_TRUE(Is(Ask("GET /v1/health", "authorization:  Bearer a%41+b \r\n"), 200));
  EXPECT_TRUE(Is(Ask("GET /v1/health", "Authorization: Bearer a%2541+b\r\n"), 401));
}

TEST_F(Rest, ClosesAnIdleConnection) {
  Serve({.idle_timeout = std::chrono::milliseconds(20)});
  EXPECT_EQ(RawClient(port()).Read(), "");
  // Each read ends only when the server hangs up: after a whole request, and within one.
  EXPECT_THAT(RawClient(port()).Send(Head("GET /v2")).Read(), Not(HasSubstr("200 OK")));
  EXPECT_THAT(RawClient(port()).Send("GET /v1/hea").Read(), Not(HasSubstr("200 OK")));
}

TEST_F(Rest, IdleConnectionsHoldNoThreadAndServeOn) {
  const ptrdiff_t at_rest = Threads();
  std::deque<RawClient> clients;
  for (int i = 0; i < 8; ++i) clients.emplace_back(port());
  for (int round = 0; round < 2; ++round) {
    for (RawClient& client : clients)
      ASSERT_TRUE(Is(client.Send(Head("GET /v1/health")).Read("}\n"), 200));
    ASSERT_TRUE(AwaitThreads(at_rest));
  }
}

TEST_F(Rest, ATlsSessionOutlastsItsThread) {
  const std::string identity = MakeIdentity();
  Serve({.access = {.certificate = identity, .key = identity}});
  const ptrdiff_t at_rest = Threads();
  const RawClient client(port());
  const std::shared_ptr<SSL_CTX> settings(SSL_CTX_new(TLS_client_method()), SSL_CTX_free);
  const std::shared_ptr<SSL> session(SSL_new(settings.get()), SSL_free);
  SSL_set_fd(session.get(), client.descriptor());
  ASSERT_EQ(SSL_connect(session.get()), 1);
  const std::string body = std::string(kNoUpdates) + std::string(100'000, ' ');
  const std::string request = Head("POST /v1/transactions", Length(body.size())) + body;
  for (int round = 0; round < 2; ++round) {
    ASSERT_TRUE(AwaitThreads(at_rest));
    ASSERT_GT(SSL_write(session.get(), request.data(), static_cast<int>(request.size())), 0);
    std::string reply(4096, '\0');
    ASSERT_GT(SSL_read(session.get(), reply.data(), static_cast<int>(reply.size())), 0);
    EXPECT_TRUE(Is(reply, 200));
  }
}

TEST_F(Rest, NamesTheTlsFileThatIsWrong) {
  const auto bind = [](const Access& access) {
    return Server::Bind({.host = "127.0.0.1", .access = access});
  };
  const std::string good = MakeIdentity();
  const std::string locked = MakeIdentity("-passout pass:sesame");
  EXPECT_OK(bind({"", good, good, good}));
  EXPECT_ERROR(bind({"", "x", "x"}), kInvalidArgument, "--tls-cert has no");
  EXPECT_ERROR(bind({"", good, "x"}), kInvalidArgument, "--tls-key has no");
  EXPECT_ERROR(bind({"", locked, locked}), kInvalidArgument, "without a password");
  EXPECT_ERROR(bind({"", good, MakeIdentity()}), kInvalidArgument, "not the key of");
  EXPECT_ERROR(bind({"", good, good, "x"}), kInvalidArgument, "--tls-client-ca has no");
}

TEST_F(Rest, StopLetsARequestFinish) {
  std::promise<void> entered;
  RawClient idle(port());
  service_.on_transact = [&] {
    entered.set_value();
    idle.Read();  // Returns once Stop() is under way.
    return OkStatus();
  };
  auto reply = std::async(std::launch::async, [&] { return Transact(kNoUpdates); });
  entered.get_future().wait();
  server_->Stop();
  EXPECT_TRUE(Is(reply.get(), 200));
}

TEST_F(Rest, StreamsEventsUpToTheLimit) {
  const std::string watch =
      Head("GET /v1/events?after=0", "Accept: text/event-stream\r\nLast-Event-ID: 1\r\n");
  std::list<RawClient> streams;
  const auto open = [&] { return streams.emplace_back(port()).Send(watch).Read("\r\n\r\n"); };
  for (size_t i = 0; i < limits::kEventStreams; ++i) ASSERT_TRUE(Is(open(), 200, "event-stream"));
  EXPECT_TRUE(Is(open(), 503, "event streams"));
  streams.pop_front();
  do streams.pop_back();
  while (!Is(open(), 200));

  service_.Advance(2);
  const std::string text = streams.front().Read("\n\n");
  EXPECT_THAT(text, HasSubstr("id: 2\ndata: {\"revision\":2,"));
  EXPECT_THAT(text, Not(HasSubstr("id: 1")));
  server_->Stop();
  EXPECT_THAT(streams.front().Read(), testing::EndsWith("0\r\n\r\n"));
}

TEST_F(Rest, PagesLists) {
  AddHosts(limits::kDefaultPageItems + 1);
  const std::string first = Ask("GET /v1/tables/in%2Ehosts/entries");
  EXPECT_TRUE(Is(first, 200, R"("id":"0x3e7"},"action":"in.drop","params":{}}],"next_page":")"));
  const size_t start = first.find("next_page") + 12;
  const std::string page = "?page=" + first.substr(start, first.find('"', start) - start);
  EXPECT_TRUE(Is(Ask("GET /v1/tables/hosts/entries" + page), 200,
                 R"({"entries":[{"table":"in.hosts","match":{"id":"0x3e8"},"action":"in.drop",)"
                 R"("params":{}}],"default":{"table":"in.hosts","default":true,)"));
  EXPECT_TRUE(Is(Ask("GET /v1/tables/acl/entries" + page), 400, "token"));
  const auto with_limit = [&](size_t limit) {
    return Ask(fmt::format("GET /v1/profiles/ecmp/members?limit={}", limit));
  };
  EXPECT_TRUE(Is(with_limit(limits::kPageItems), 200, R"({"members":[]})"));
  EXPECT_TRUE(Is(with_limit(limits::kPageItems + 1), 400, "limit"));
  EXPECT_TRUE(Is(with_limit(0), 400, "limit"));
  EXPECT_TRUE(Is(Ask("GET /v1/device/tables?limit=1"), 200, R"("used":0}],"next_page")"));
  EXPECT_TRUE(Is(Ask("GET /v1/device/tables/hosts"), 200, R"({"rows":[],"default":{"default":)"));
}

TEST_F(Rest, ClientDumpsAddressesAndLeavesOutConstEntries) {
  AddHosts(3000);
  service_.Add(Entry{TableIndex{3}, NumberBytes(1, 4), Call{ActionIndex{0}}});
  const Match match{{{false, "0x1"}, {false, NumberBytes(0x0a000000, 4), "", 8}}};
  service_.Add(
      Entry{TableIndex{0}, Must(PackKey(service_.intent.program()->tables[0], match)), GroupId{1}});
  const std::string dump = Client("dump");
  EXPECT_THAT(dump, testing::StartsWith(R"({
  "revision": 1,
  "members": [],
  "groups": [],
  "entries": [
    {"table":"in.routes","match":{"vrf":"0x1","hdr.dst":"10.0.0.0/8"},"group":1},
)"));
  EXPECT_THAT(dump, testing::EndsWith(R"({"id":2999},"action":"in.drop","params":{}}
  ],
  "multicast_groups": [],
  "clone_sessions": [],
  "meters": [],
  "value_sets": [],
  "notes": [],
  "reservations": []
}
exit 0
)"));
  EXPECT_THAT(Client("--json dump"), HasSubstr("0xa000000/8"));
}

TEST_F(Rest, ServesWithoutAProgram) {
  service_.intent = State();
  EXPECT_TRUE(Is(Transact(kNoUpdates), 409, "program"));
  EXPECT_THAT(Client("status"), testing::ContainsRegex("no program.*exit 0"));
  EXPECT_THAT(Client("dump"), testing::EndsWith("\"reservations\": []\n}\nexit 0\n"));
}

TEST_F(Rest, ClientFollowsPagesAndReportsFailures) {
  service_.Advance(2500);
  service_.drift.missing = 2;
  const std::string history = Client("history --after 10 --limit 2001");
  EXPECT_EQ(std::count(history.begin(), history.end(), '\n'), 2003);
  EXPECT_THAT(history,
              testing::EndsWith(" 2011  1970-01-01T00:00:00.000000Z  no change\nexit 0\n"));
  EXPECT_THAT(Client("history --limit -1"), HasSubstr("exit 2"));
  EXPECT_THAT(Client("status"), testing::ContainsRegex("ok, revision 2500.*in.hosts.*exit 0"));
  EXPECT_THAT(Client("audit"), testing::ContainsRegex("2 missing.*exit 1"));
  EXPECT_THAT(Client("audit --repair"), HasSubstr("exit 0"));
  server_->Stop();
  EXPECT_THAT(Client("status"), testing::ContainsRegex("cannot reach the daemon.*exit 1"));
}

}  // namespace
}  // namespace interlock::rest

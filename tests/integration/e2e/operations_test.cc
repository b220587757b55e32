// What an operator relies on: metrics, logs, systemd's socket, backups and the offline check.

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>

#include <csignal>
#include <deque>
#include <future>
#include <sstream>
#include <thread>

#include "daemon/backend/software/ports/descriptor.h"
#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/network.h"
#include "tests/lib/harness/stateful_daemon.h"
#include "tests/lib/harness/system_call.h"

namespace interlock::test::operations {
namespace {

namespace fs = std::filesystem;

double Metric(Daemon& daemon, const std::string& series) {
  const std::string text = daemon.http().Get("/metrics").body;
  const size_t line = text.find("\ninterlock_" + series + " ");
  return line == std::string::npos ? -1 : std::stod(text.substr(text.find(' ', line)));
}

TEST(Operations, MetricsCountStepsWritesRollbacksAndFullness) {
  Daemon daemon(ExampleFlags("router", {"--allow-faults", "--audit-interval", "0.01"}));
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  daemon.http().Post("/v1/device/faults", R"({"fail_after": 1})").Ok();
  EXPECT_EQ(daemon.Transact(NamedRoute("11.0.0.0/8")).status, 502);
  EXPECT_EQ(Metric(daemon, "device_writes_total"), 3);
  EXPECT_EQ(Metric(daemon, "moves_total"), 0);
  EXPECT_EQ(Metric(daemon, "rollbacks_total"), 1);
  EXPECT_EQ(Metric(daemon, R"(transactions_total{code="INTERNAL"})"), 1);
  for (const char* step : {"plan", "journal", "apply", "whole"})
    EXPECT_EQ(Metric(daemon, fmt::format("step_seconds_count{{step=\"{}\"}}", step)), 2);
  EXPECT_EQ(Metric(daemon, R"(table_rows_used{table="ingress.nexthops"})"), 1);
  Await("an audit", [&] { return Metric(daemon, "audits_total") > 0; });
  EXPECT_EQ(Metric(daemon, R"(drift_rows{kind="missing"})"), 0);
  EXPECT_EQ(Metric(daemon, "repair_writes_total"), 0);
  daemon.Restart();
  EXPECT_EQ(Metric(daemon, "repair_writes_total"), 3);
  EXPECT_EQ(Metric(daemon, "device_writes_total"), 3);
}

TEST(Operations, AMetricShowsTheLinkToTheDevice) {
  Daemon device(Arguments{});
  Daemon daemon(ExampleFlags(
      "router", {"--backend", fmt::format("p4runtime://127.0.0.1:{}", device.grpc_port())}));
  EXPECT_EQ(Metric(daemon, "device_connected"), 1);
  device.Stop(SIGKILL);
  Await("the loss of the link", [&] { return Metric(daemon, "device_connected") == 0; });
}

TEST(Operations, LogsHaveFieldsInEitherFormat) {
  Daemon daemon(ExampleFlags("router"));
  EXPECT_THAT(daemon.process().Errors(),
              HasSubstr(R"( level=info message="serving" revision=0 data=")"));
  daemon.Restart({"--log-format", "json", "--log-level", "debug"});
  daemon.Transact(NextHop("insert", 1), R"('request_id': 'a\n\u001flevel=x\u009b\u202e')").Ok();
  const std::string text = daemon.Stop(SIGTERM).err;
  EXPECT_THAT(text, HasSubstr(R"(\u009b\u202e")"));
  std::istringstream lines(text);
  std::vector<Json> logs;
  for (std::string line; std::getline(lines, line);) logs.push_back(Json::parse(line));
  ASSERT_EQ(logs.size(), 3);
  EXPECT_EQ(logs[1].at("level"), "debug");
  EXPECT_EQ(logs[1].at("request_id"), "a\n\x1flevel=x\u009b\u202e");
  EXPECT_EQ(logs[1].at("writes"), 1);
  EXPECT_EQ(logs[2].at("revision"), 1);
}

// systemd's end of the notify socket, which the daemons that start meanwhile are told of.
class NotifySocket {
 public:
  NotifySocket() : socket_(Checked("socket", socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0))) {
    sockaddr_un address{.sun_family = AF_UNIX};
    (folder_.path() / "notify").string().copy(address.sun_path, sizeof address.sun_path - 1);
    Checked("bind", bind(socket_.get(), reinterpret_cast<sockaddr*>(&address), sizeof address));
    setenv("NOTIFY_SOCKET", address.sun_path, 1);
    setenv("WATCHDOG_USEC", "60000", 1);
  }
  ~NotifySocket() {
    unsetenv("NOTIFY_SOCKET");
    unsetenv("WATCHDOG_USEC");
  }

  std::string NextBut(std::string_view skipped) const {
    while (true) {
      pollfd watched{.fd = socket_.get(), .events = POLLIN};
      if (poll(&watched, 1, 60'000) <= 0) return "nothing";
      std::string message(256, '\0');
      message.resize(Checked("recv", recv(socket_.get(), message.data(), message.size(), 0)));
      if (!message.starts_with(skipped)) return message;
    }
  }

 private:
  TempFolder folder_;
  ports::Descriptor socket_;
};

TEST(Operations, TellsSystemdThatItIsReadyAliveAndStopping) {
  const NotifySocket systemd;
  Daemon daemon(ExampleFlags("router"));
  EXPECT_EQ(systemd.NextBut("EXTEND_TIMEOUT_USEC="), "READY=1");
  for (int i = 0; i < 3; ++i) EXPECT_EQ(systemd.NextBut("-"), "WATCHDOG=1");
  daemon.process().Signal(SIGTERM);
  EXPECT_EQ(systemd.NextBut("WATCHDOG"), "STOPPING=1");
}

TEST(Operations, SigtermFinishesTheTransactionInHand) {
  Daemon daemon(ExampleFlags("router"));
  std::string updates = All(NextHop("insert", 1), EcmpMember("insert", 1, 1));
  for (int i = 0; i < 100'000; ++i)
    updates += "," + Route("insert", fmt::format("{}/32", i), "'member': 1");
  auto answer = std::async(std::launch::async, [&, port = daemon.port()] {
    return HttpClient(port).Post("/v1/transactions", TransactionBody(updates));
  });
  Await("the plan", [&] { return Metric(daemon, R"(step_seconds_count{step="plan"})") > 0; });
  EXPECT_EQ(daemon.Stop(SIGTERM).status, 0);
  EXPECT_EQ(answer.get().Number("revision"), 1);
}

class Backups : public testing::Test {
 protected:
  Outcome BackUp(const Daemon& daemon) const {
    return RunClient({"--url", daemon.address(), "backup", file_});
  }
  Outcome Restore(const fs::path& data) const {
    return RunClient({"restore", file_, "--data", data});
  }
  static Outcome Check(const fs::path& data) { return RunClient({"check", "--data", data}); }

  TempFolder folder_;
  const fs::path file_ = folder_.path() / "backup.tar";
};

TEST_F(Backups, TakenUnderLoadRestoreAWholeRevisionWithItsHistory) {
  Daemon daemon(ExampleFlags("router", {"--snapshot-after", "2000", "--history", "50"}));
  std::jthread writer([port = daemon.port()](const std::stop_token& stop) {
    HttpClient http(port);
    for (int i = 1; !stop.stop_requested(); ++i)
      http.Post("/v1/transactions",
                TransactionBody(
                    fmt::format("{{'op': 'insert', 'note': {{'name': '{0}', 'text': ''}}}}", i)))
          .Ok();
  });
  Await("a snapshot", [&] { return fs::exists(daemon.data() / "journal.snapshot"); });
  const uint64_t acknowledged = daemon.Revision();
  ASSERT_TRUE(Exited(BackUp(daemon), 0, ""));
  writer = {};
  EXPECT_TRUE(Exited(Check(daemon.data()), 1, "in use"));
  EXPECT_TRUE(Exited(Restore(daemon.data()), 1, "holds a store already"));

  daemon.Stop(SIGKILL);
  EXPECT_THAT(Check(daemon.data()).out, HasSubstr("agree with the snapshot"));
  fs::remove_all(daemon.data());
  ASSERT_TRUE(Exited(Restore(daemon.data()), 0, ""));
  daemon.Start();
  const Json state = daemon.http().Get("/v1/state").Ok();
  EXPECT_GE(state.at("revision"), acknowledged);
  EXPECT_EQ(state.at("revision"), state.at("notes").size());
  EXPECT_FALSE(daemon.http().Get("/v1/events").Ok().at("events").empty());
}

TEST_F(Backups, ToAMissingFolderAreRefusedWithTheCause) {
  const Daemon daemon({});
  EXPECT_TRUE(Exited(RunClient({"--url", daemon.address(), "backup", folder_.path() / "no/file"}),
                     1, "No such file or directory"));
}

TEST_F(Backups, HaveLiveValuesAndAreRefusedWhenDamaged) {
  StatefulDaemon daemon("state_registers");
  daemon.Transact(StateEntry("insert", "1/32", "'action': 'a4'")).Ok();
  daemon.Send(1);
  ASSERT_TRUE(Exited(BackUp(daemon), 0, ""));
  daemon.Stop(SIGKILL);
  fs::remove_all(daemon.data());

  const std::string whole = ReadFile(file_);
  std::string flipped = whole;
  flipped[whole.find("_DirectRegister_read")] ^= 1;
  for (const std::string& damaged :
       {whole.substr(0, whole.size() / 2), whole.substr(0, whole.size() - 2048), flipped,
        std::string("text"), std::string()}) {
    WriteFile(file_, damaged);
    EXPECT_TRUE(Exited(Restore(daemon.data()), 1, "no whole backup"));
    EXPECT_FALSE(fs::exists(daemon.data()));
  }
  EXPECT_TRUE(Exited(Check(daemon.data()), 1, "no store"));
  WriteFile(file_, whole);
  ASSERT_TRUE(Exited(Restore(daemon.data()), 0, ""));
  daemon.Start();
  EXPECT_EQ(daemon.First().at("r3"), 1);
}

TEST_F(Backups, TheCheckFindsASnapshotOfAnotherHistory) {
  std::deque<Daemon> daemons;
  for (const int port : {1, 2}) {
    Daemon& daemon = daemons.emplace_back(ExampleFlags("router"));
    daemon.Transact(NextHop("insert", 1, port)).Ok();
    daemon.Restart({"--snapshot-after", "1"});
    Await("a snapshot", [&] { return fs::exists(daemon.data() / "journal.snapshot"); });
    daemon.Stop(SIGTERM);
    EXPECT_TRUE(Exited(Check(daemon.data()), 0, ""));
  }
  fs::rename(daemons[0].data() / "journal.snapshot", daemons[1].data() / "journal.snapshot");
  EXPECT_TRUE(Exited(Check(daemons[1].data()), 1, "differs from the events, at entry (id=1)"));
}

}  // namespace
}  // namespace interlock::test::operations

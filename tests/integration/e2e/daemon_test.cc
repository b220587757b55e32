// The two programs as an operator meets them: flags, start and stop, programs and the client.

#include <csignal>

#include "tests/integration/e2e/checks.h"
#include "tests/lib/harness/network.h"

namespace interlock::test {
namespace {

Outcome RunOn(const std::filesystem::path& data, Arguments flags) {
  flags.insert(flags.end(), {"--data", data, "--listen", "127.0.0.1:0"});
  return RunDaemon(flags);
}

TEST(Daemon, StopsCleanlyAndRestartsFromItsDataAlone) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  const Json before = Everything(daemon);
  for (const int signal : {SIGTERM, SIGINT}) {
    const Outcome outcome = daemon.Stop(signal);
    EXPECT_TRUE(Exited(outcome, 0, "stopped"));
    EXPECT_EQ(outcome.out, "") << "the ready line is all of standard output";
    daemon.Start();
    EXPECT_EQ(Everything(daemon), before);
  }
  daemon.Restart(ExampleFlags("router"));
  EXPECT_EQ(Everything(daemon), before) << "the same program makes no revision";
}

TEST(Daemon, OutlivesTheSignalsThatAskForAReload) {
  Daemon daemon(ExampleFlags("router"));
  for (const auto& [signal, name] :
       {std::pair(SIGHUP, "SIGHUP"), {SIGUSR1, "SIGUSR1"}, {SIGUSR2, "SIGUSR2"}}) {
    daemon.process().Signal(signal);
    const std::string line = fmt::format("{} changes nothing", name);
    Await(line, [&] { return daemon.process().Errors().find(line) != std::string::npos; });
  }
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  EXPECT_TRUE(Exited(daemon.Stop(SIGTERM), 0, "stopped"));
}

TEST(Daemon, FilesThatWereOnlySavedAgainAreTheSameProgram) {
  const TempFolder folder;
  const std::string p4info = ReadFile(ExamplePath("router/p4info.txtpb"));
  const std::string pipeline = ReadFile(ExamplePath("router/pipeline.json"));
  const Json first = {
      {"p4info", p4info}, {"pipeline", pipeline}, {"target", "tables.acl.size = 9"}};
  const Json again = {{"p4info", "# Comment\r\n" + p4info},
                      {"pipeline", "\xef\xbb\xbf" + Json::parse(pipeline).dump() + "\n"},
                      {"target", "[tables.acl]\nsize = 9  # Rows"}};
  const auto flags_for = [&](const Json& files) {
    Arguments flags;
    for (const auto& [name, text] : files.items()) {
      WriteFile(folder.path() / name, text.get<std::string>());
      flags.insert(flags.end(), {"--" + name, folder.path() / name});
    }
    return flags;
  };
  Daemon daemon(flags_for(first));
  daemon.http().Put("/v1/program", again.dump()).Ok();
  daemon.Restart(flags_for(again));
  EXPECT_EQ(daemon.Revision(), 0);

  // The named files are still those of the last start, so a controller's program stays.
  daemon.LoadExample("router", "tables.acl.size = 10");
  daemon.Restart(flags_for(first));
  EXPECT_EQ(daemon.Revision(), 1);
}

TEST(Daemon, CarriesIntentToAProgramThatFits) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  Json expected = Everything(daemon);
  expected["revision"] = daemon.Revision() + 1;

  const TempFolder folder;
  WriteFile(folder.path() / "target.toml", "[tables.acl]\nsize = 77\n");
  daemon.Restart(ExampleFlags("router", {"--target", folder.path() / "target.toml"}));
  EXPECT_EQ(Everything(daemon), expected);
  daemon.Restart();
  EXPECT_EQ(Everything(daemon), expected);
  EXPECT_THAT(daemon.http().Get("/v1/device/tables").body, HasSubstr("\"size\":77,"));
}

TEST(Daemon, TheSameCommandLineKeepsAProgramThatWasSetSince) {
  Daemon daemon(ExampleFlags("selector"));
  daemon.LoadExample("router", "");
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  const Json before = Everything(daemon);
  daemon.Restart(ExampleFlags("selector"));
  EXPECT_EQ(Everything(daemon), before);
  EXPECT_THAT(daemon.process().Errors(), HasSubstr("a controller has set stays"));
}

TEST(Daemon, RefusesToRestoreFromAnEmptyName) {
  const TempFolder folder;
  EXPECT_TRUE(Exited(RunOn(folder.path(), {"--restore", ""}), 2, "the name is empty"));
}

TEST(Daemon, RefusesAProgramThatDoesNotFitAndKeepsItsStore) {
  Daemon daemon(ExampleFlags("router"));
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  const Json before = Everything(daemon);
  daemon.Stop(SIGTERM);
  EXPECT_TRUE(Exited(RunOn(daemon.data(), ExampleFlags("selector")), 1, "ingress."));
  daemon.Start();
  EXPECT_EQ(Everything(daemon), before);
}

TEST(Daemon, TakesItsFirstProgramOverRest) {
  Daemon daemon(Arguments{});
  EXPECT_TRUE(Refused(daemon.Transact(NamedRoute("10.0.0.0/8")), 409, "program"));
  EXPECT_TRUE(Refused(daemon.http().Put("/v1/program", R"({"p4info": "tables {"})"), 400, "1"));
  const Json files = {{"p4info", ReadFile(ExamplePath("router/p4info.txtpb"))}};
  EXPECT_EQ(daemon.http().Put("/v1/program", files.dump()).Ok().at("tables").size(), 3);
  daemon.Transact(NamedRoute("10.0.0.0/8")).Ok();
  const Json before = Everything(daemon);
  daemon.Restart();
  EXPECT_EQ(Everything(daemon), before);
}

TEST(Daemon, RefusesASecondOnTheSamePortOrFolder) {
  Daemon daemon(ExampleFlags("router"));
  const TempFolder other;
  EXPECT_TRUE(Exited(RunDaemon({"--data", other.path(), "--listen", daemon.address()}), 1,
                     "the port is already in use"));
  EXPECT_TRUE(std::filesystem::is_empty(other.path()));
  EXPECT_TRUE(Exited(RunOn(daemon.data(), {}), 1, "in use by another process"));
  EXPECT_EQ(daemon.Transact(NamedRoute("10.0.0.0/8")).status, 200);
}

// The missing P4Info stops a daemon whose guard is broken before it binds anything.
TEST(Daemon, ListensBeyondLoopbackOnlyWhenAllowed) {
  const TempFolder folder;
  const std::string missing = folder.path() / "missing";
  for (const char* address : {"0.0.0.0:0", "[::]:0"}) {
    EXPECT_TRUE(Exited(RunDaemon({"--listen", address, "--p4info", missing}), 2, "--allow-remote"));
  }
  EXPECT_THAT(Process(DaemonPath(), {"--help"}).Wait().out, HasSubstr("127.0.0.1:8559"));
}

TEST(Daemon, RefusesUnsupportedFlagsByName) {
  const TempFolder folder;
  EXPECT_TRUE(Exited(RunOn(folder.path(), {"--backend", "tofino"}), 2, "tofino is no backend"));
  EXPECT_TRUE(
      Exited(RunOn(folder.path(), {"--backend", "p4runtime://127.0.0.1:1/x"}), 2, "device id"));
  EXPECT_TRUE(
      Exited(RunOn(folder.path(), {"--device-timeout", "1"}), 2, "not for the backend software"));
  EXPECT_TRUE(Exited(RunOn(folder.path(), {"--grpc", "1"}), 2, "HOST:PORT"));
  EXPECT_TRUE(Exited(RunOn(folder.path(), {"--colour"}), 2, "--colour"));
  EXPECT_TRUE(std::filesystem::is_empty(folder.path()));
}

TEST(Daemon, ReadsFlagsFromAFile) {
  const TempFolder folder;
  const std::string config = folder.path() / "interlockd.toml";
  const std::string overridden = folder.path() / "overridden";
  WriteFile(config, fmt::format("p4info = \"{}\"\nallow-faults = true\ndata = \"{}\"\n",
                                ExamplePath("router/p4info.txtpb").string(), overridden));
  Daemon daemon(Arguments{"--config", config});
  EXPECT_EQ(daemon.Transact(NamedRoute("10.0.0.0/8")).status, 200);
  EXPECT_EQ(daemon.http().Post("/v1/device/faults", "{}").status, 200);
  EXPECT_FALSE(std::filesystem::exists(overridden));

  daemon.Restart();
  EXPECT_TRUE(Refused(daemon.http().Post("/v1/device/faults", "{}"), 403, "--allow-faults"));
}

TEST(Daemon, ReadsItsConfigurationHoweverItWasSaved) {
  const TempFolder folder;
  const std::string config = folder.path() / "interlockd.toml";
  const auto utf16 = [](std::string_view text) {
    std::string wide = "\xff\xfe";
    for (const char letter : text) wide += {letter, '\0'};
    return wide;
  };
  WriteFile(folder.path() / "token", utf16("secret\r\n"));
  for (const std::string end : {"\n", "\r\n", "\r"}) {
    const std::string text = fmt::format(
        "# Access{0}{0}'token-file' = \"{1}/\\u0074oken\" # Keep it{0}interface = [{0}]{0}"
        "history = 1_000{0}allow-faults = false{0}audit-interval = 0.5",
        end, folder.path().string());
    for (const std::string& bytes : {text, "\xef\xbb\xbf" + text, utf16(text)}) {
      WriteFile(config, bytes);
      Daemon daemon(Arguments{"--config", config});
      EXPECT_EQ(daemon.http().Get("/v1/health").status, 401);
      WriteFile(config, "secret");
      EXPECT_EQ(RunClient({"status", "--url", daemon.address(), "--token-file", config}).status, 0);
    }
  }
}

TEST(Daemon, NamesThePlaceOfAFaultInItsConfiguration) {
  const TempFolder folder;
  const std::string config = folder.path() / "d.toml";
  for (const auto& [text, words] : std::vector<std::pair<std::string, std::string>>{
           {"token_file = 'x'", "\"token_file\" is no key here; the nearest is token-file"},
           {"\"\\u001b[2J\" = 1", "\"\\x1b[2J\" is no key here"},
           {"help = true", "\"help\" is no key here"},
           {"history = 0", "--history"},
           {"history = [1, 2]", "history cannot take this value"},
           {"p4info = true", "p4info cannot take this value"},
           {"p4info = 'caf\xe9'", "the value of p4info is not UTF-8"},
           {"grpc = 'nowhere'", "--grpc: \"nowhere\" is not HOST:PORT"},
           {"interface = [\n  '1@lo',  # First\n  'eth0',\n]", "-i: \"eth0\" is not PORT@"}}) {
    WriteFile(config, "# Comment\n" + text);
    EXPECT_TRUE(
        Exited(RunOn(folder.path() / "data", {"--config", config}), 2, "d.toml:2:1: " + words));
  }
  WriteFile(config, "grpc = 127.0.0.1:0");
  EXPECT_TRUE(Exited(RunOn(folder.path() / "data", {"--config", config}), 2, "not valid TOML"));
  EXPECT_FALSE(std::filesystem::exists(folder.path() / "data"));
}

TEST(Daemon, StartsOnEveryP4Info) {
  const std::vector<std::filesystem::path> paths = AllP4Infos();
  EXPECT_GT(paths.size(), 0);
  for (const std::filesystem::path& path : paths)
    EXPECT_NO_THROW(EXPECT_TRUE(Daemon(Arguments{"--p4info", path}).InSync())) << path;
}

TEST(Client, ShowsStatusDumpHistoryAndAudit) {
  Daemon daemon(ExampleFlags("router"));
  const uint64_t revision =
      daemon.Transact(NamedRoute("10.0.0.0/8"), "'request_id': 'r7'").Number("revision");
  const auto run = [&](Arguments arguments) {
    arguments.insert(arguments.end(), {"--url", daemon.address()});
    const Outcome outcome = RunClient(arguments);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return outcome.out;
  };
  EXPECT_THAT(run({"status"}), HasSubstr(fmt::format("ok, revision {}", revision)));
  EXPECT_THAT(run({"dump"}), HasSubstr("\"10.0.0.0/8\""));
  EXPECT_THAT(run({"history"}), HasSubstr("insert 2 entries, insert 1 member, request \"r7\""));
  EXPECT_THAT(run({"audit"}), HasSubstr("in sync"));
  EXPECT_EQ(Json::parse(run({"--json", "status"})).at("revision"), revision);
  EXPECT_EQ(Json::parse(run({"--json", "dump"})), daemon.http().Get("/v1/state").Ok());
  EXPECT_EQ(Json::parse(run({"--json", "history"})), daemon.http().Get("/v1/events").Ok());

  Daemon empty(Arguments{});
  EXPECT_TRUE(Exited(RunClient({"--url", empty.address(), "audit"}), 1, "program"));
}

}  // namespace
}  // namespace interlock::test

// HTTP requests, shell lines and the files of `interlock apply`, against a real engine in this
// process.

#include <sys/socket.h>
#include <unistd.h>

#include <csignal>
#include <filesystem>
#include <future>
#include <thread>

#include <absl/strings/escaping.h>
#include <absl/strings/str_split.h>
#include <spdlog/spdlog.h>

#include "api/cli/shell/session.h"
#include "api/http/connection.h"
#include "api/rest/paging.h"
#include "api/rest/routes.h"
#include "api/statefile/document.h"
#include "daemon/backend/software/software_backend.h"
#include "daemon/engine/engine.h"
#include "store/rocksdb/rocks_journal.h"
#include "tests/fuzz/target.h"

namespace interlock::fuzz {
namespace {

class Bench {
 public:
  Bench() {
    std::signal(SIGPIPE, SIG_IGN);
    spdlog::set_level(spdlog::level::off);
    Require(mkdtemp(folder_.data()) != nullptr, "a temporary folder can be made");
    engine_ = *Engine::Open(*store::OpenJournal(folder_), MakeSoftwareBackend(), nullptr,
                            {.unix_time_us = [] { return int64_t{1}; }});
    const http::Options options{.host = "127.0.0.1"};
    server_ = *http::Server::Bind(options);
    server_->Start(rest::MakeRouter(*engine_, *options.budget));
  }

  // The example's own, with its intent as it was. It lasts until the process ends, since RocksDB's
  // statics may go before ours.
  static Bench& With(const Example& example) {
    static auto* const benches = new std::map<std::string, Bench>;
    Bench& bench = (*benches)[example.name];
    if (bench.engine_->state() != bench.pristine_) {
      const auto state = bench.engine_->SetProgram({example.program->files, example.state});
      Require(state.status());
      bench.pristine_ = *state;
    }
    return bench;
  }

  Service& service() { return *engine_; }
  int port() const { return server_->port(); }

 private:
  std::string folder_ = std::filesystem::temp_directory_path() / "interlock-fuzz-XXXXXX";
  std::unique_ptr<Engine> engine_;
  std::unique_ptr<http::Server> server_;
  std::shared_ptr<const State> pristine_;
};

void RunHttp(const Example& /*example*/, std::string_view input) {
  // That route waits for as long as it is asked to.
  if (input.find("/v1/notices") != std::string_view::npos) return;
  http::Context context({.host = "127.0.0.1"});
  context.router = rest::MakeRouter(Bench::With(ExampleAt(0)).service(), *context.options.budget);
  int ends[2];
  Require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0, "a socket pair can be made");
  std::thread client([&] {
    std::ignore = send(ends[0], input.data(), input.size(), 0);
    shutdown(ends[0], SHUT_WR);
    char answer[4096];
    while (recv(ends[0], answer, sizeof answer, 0) > 0) {
    }
  });
  Require(context.loop.Start());
  std::promise<void> ended;
  {
    http::Connection connection(context, ends[1]);
    connection.Start([&] { ended.set_value(); });
    ended.get_future().wait();
    context.loop.Stop();
  }
  client.join();
  close(ends[0]);
}
Seeds Requests(const Example& example) {
  if (&example != &ExampleAt(0)) return {};
  Seeds seeds;
  for (const char* path :
       {"health", "program", "state?revision=0", "events?after=0&limit=1", "moves", "pending/1",
        "tables/ingress%2Eroutes/entries?limit=1&page=AAAAAAE", "profiles/ecmp/groups?limit=1",
        "device/tables/nexthops?limit=2", "device/audit", "counters/c?index=1", "ports?limit=1"}) {
    seeds.push_back(fmt::format(
        "GET /v1/{} HTTP/1.1\r\nHost: localhost:1\r\nOrigin: http://localhost:1\r\n\r\n", path));
  }
  const std::string body = example.File("intent.json");
  seeds.push_back(fmt::format("POST /v1/transactions HTTP/1.1\r\nContent-Length: {}\r\n\r\n{}",
                              body.size(), body));
  seeds.emplace_back(
      "PUT /v1/ports/1 HTTP/1.1\r\nHost: [::1]\r\nTransfer-Encoding: chunked\r\n\r\n"
      "b\r\n{\"up\":true}\r\n0\r\n\r\n");
  return seeds;
}
const Target kHttp("http", RunHttp, Requests);

// The input is both a whole token and the key in a token of the right list.
void RunPage(const Example& example, std::string_view input) {
  const auto turn_to = [&](std::string_view token) {
    Budget budget(Budget::kLeastBytes);
    Allotment allotment(budget, {});
    rest::Request request;
    request.allotment = &allotment;
    request.query = {{"page", std::string(token)}, {"limit", "2"}};
    const StatusOr<rest::Page> page = rest::Page::Of(request, "list");
    if (!page.ok()) return false;
    const rest::Page::Span span = page->SpanOf(5);
    Require(span.first <= span.end && span.end <= 5, "a page lies within its list");
    const auto take = [](const Entity&) { return true; };
    page->Visit(EntityRange(example.state, TableIndex{0}), take, [] { return size_t{0}; });
    return true;
  };
  turn_to(input);
  const Bytes tag = NumberBytes(std::hash<std::string_view>()("list"), 4);
  Require(turn_to(absl::WebSafeBase64Escape(tag + Bytes(input))), "a token of the list is taken");
}
const Target kPage("page", RunPage, [](const Example& /*example*/) -> Seeds { return {"AAAB"}; });

void RunShell(const Example& example, std::string_view input) {
  const Bench& bench = Bench::With(example);
  remote::Daemon daemon = *remote::Daemon::At(fmt::format("127.0.0.1:{}", bench.port()));
  shell::Session session(daemon);
  Require(session.Connect());
  for (const std::string& text : Seeds(absl::StrSplit(std::string(input), '\n'))) {
    const shell::Line line = shell::ReadLine(text);
    // Random names must not reach the machine's files and interfaces.
    if (line.command != nullptr && (line.command->effect == shell::Effect::kOutside ||
                                    line.command->name == "load_new_config_file"))
      continue;
    session.Run(line);
  }
}
// One line of each kind, and no `commit`: a change costs the next input a new load of the program.
Seeds ShellLines(const Example& example) {
  std::map<std::string, std::string> kinds;
  for (const std::string& line :
       Seeds(absl::StrSplit(example.File("commands.txt"), '\n', absl::SkipEmpty())))
    kinds[line.substr(0, line.find(' '))] = line;
  if (kinds.empty()) return {};
  Seeds seeds = {"table_dump " + example.program->tables.at(0).name};
  for (const auto& [kind, line] : kinds) seeds.push_back("begin\n" + line);
  return seeds;
}
const Target kShell("shell", RunShell, ShellLines);

// The content picks the reader, so the targets differ only in their seeds.
void RunStateFile(const Example& example, std::string_view input) {
  const Bench& bench = Bench::With(example);
  remote::Daemon daemon = *remote::Daemon::At(fmt::format("127.0.0.1:{}", bench.port()));
  const StatusOr<statefile::Document> document =
      statefile::ReadDocument({daemon, "file", input.size() % 2 == 0}, std::string(input));
  if (!document.ok()) return;
  const Status planned = daemon.Fetch("PUT", "/v1/state?dry_run=true", document->body).status();
  Require(planned.ok() || !statefile::Locate("file", *document, planned).ok(), "a refusal stays");
}
Seeds YamlStates(const Example& example) {
  return {
      fmt::format("---\nentries:\n- &a\n  table: {}\n  default: true\n- {{<<: *a, match: {{}}}}",
                  example.program->tables.at(0).name),
      R"({"entries": [{"table": "t", "params": {"x": 1}}]})"};
}
Seeds RuntimeFiles(const Example& example) {
  const Table& table = example.program->tables.at(0);
  return {
      fmt::format(R"({{"target": "bmv2", "table_entries": [{{"table": "{}", "priority": 1,
      "match": {{"{}": [0, 8]}}, "action_name": "drop", "action_params": {{}}}}]}})",
                  table.name, table.key.empty() ? "" : table.key[0].name),
      R"({"clone_session_entries": [{"clone_session_id": 1, "replicas": [{"egress_port": 1}]}]})"};
}
Seeds WriteRequests(const Example& example) {
  return {
      fmt::format("updates {{ type: INSERT entity {{ table_entry {{ table_id: {} priority: 1 "
                  "action {{ action_profile_member_id: 1 }} }} }} }}",
                  example.program->tables.at(0).id)};
}
const Target kYamlFile("yaml_file", RunStateFile, YamlStates);
const Target kRuntimeFile("runtime_file", RunStateFile, RuntimeFiles);
const Target kWriteRequestFile("write_request_file", RunStateFile, WriteRequests);
const Target kCommandFile("command_file", RunStateFile, [](const Example& example) -> Seeds {
  return {example.File("commands.txt")};
});

}  // namespace
}  // namespace interlock::fuzz

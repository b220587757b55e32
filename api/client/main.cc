// interlock: the command-line client.
#include <csignal>
#include <cstdio>
#include <functional>
#include <system_error>

#include <CLI/CLI.hpp>

#include "api/client/verbs.h"
#include "api/shell/shell.h"

namespace interlock::client {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

constexpr char kExamples[] = R"(Examples:
  interlock status
  interlock --url 127.0.0.1:9000 dump > intent.json
  interlock history --after 100 --limit 20
  interlock trace --port 1 020000000001020000000002080045...
  interlock shell commands.txt
  interlock audit --repair --json)";

struct Invocation {
  std::string url = "http://127.0.0.1:8559";
  bool json = false;
  remote::Credentials credentials;
  HistoryOptions history;
  bool repair = false;
  TraceOptions trace;
  std::vector<std::string> trace_words;
  std::string command_file = "-";
  std::string file;
  std::string data = "interlock-data";
  std::function<Status(Daemon&)> verb;
};

// CLI11 would read -1 as the largest number, and 010 as octal.
CLI::Validator WholeNumber(uint64_t least) {
  const auto check = [least](std::string& text) {
    if (text.size() < 20 && text.find_first_not_of("0123456789") == std::string::npos &&
        !text.empty() && std::stoull(text) >= least) {
      text = std::to_string(std::stoull(text));
      return std::string();
    }
    return fmt::format("\"{}\" will not do; use a whole number, {} or more", text, least);
  };
  return {check, ""};
}

// Without --port, the first of several words is the port. The rest are the packet.
void ReadTraceWords(const CLI::App& verb, Invocation& call) {
  std::vector<std::string>& words = call.trace_words;
  if (words.size() > 1 && verb.count("--port") == 0) {
    if (const std::string error = WholeNumber(0)(words[0]); !error.empty()) {
      throw CLI::ValidationError("PORT", error + ", or put the packet in quotes");
    }
    call.trace.port = std::stoull(words[0]);
    words.erase(words.begin());
  }
  for (const std::string& word : words) call.trace.packet += word;
}

void Describe(CLI::App& app, Invocation& call) {
  app.footer(kExamples)->fallthrough()->require_subcommand(0, 1);
  app.set_version_flag("--version", "interlock " INTERLOCK_VERSION);
  app.add_option("--url", call.url, "The daemon: http://HOST:PORT or HOST:PORT")
      ->envname("INTERLOCK_URL")
      ->capture_default_str();
  app.add_option("--token-file", call.credentials.token_file, "A file with the daemon's token")
      ->envname("INTERLOCK_TOKEN_FILE");
  app.add_option("--tls-ca", call.credentials.ca, "The authority of the daemon's certificate")
      ->envname("INTERLOCK_TLS_CA");
  CLI::Option* key = app.add_option("--tls-key", call.credentials.key, "The key of --tls-cert")
                         ->envname("INTERLOCK_TLS_KEY");
  app.add_option("--tls-cert", call.credentials.certificate, "The client's certificate")
      ->envname("INTERLOCK_TLS_CERT")
      ->needs(key);
  app.add_flag("--json", call.json, "Print JSON, spelled as the daemon spells it");

  const auto add_verb = [&](const char* name, const char* help,
                            const std::function<Status(Daemon&)>& verb) {
    return app.add_subcommand(name, help)->callback([&call, verb] { call.verb = verb; });
  };
  add_verb("status", "Show the daemon's health and how full the device is",
           [&call](Daemon& daemon) { return ShowStatus(daemon, call.json); });
  add_verb("dump", "Print all intent as JSON, one entity on each line",
           [&call](Daemon& daemon) { return Dump(daemon, call.json); });
  CLI::App* history =
      add_verb("history", "List the revisions, oldest first",
               [&call](Daemon& daemon) { return ShowHistory(daemon, call.json, call.history); });
  history->add_option("--after", call.history.after, "Start after this revision")
      ->transform(WholeNumber(0));
  history->add_option("--limit", call.history.limit, "Show at most so many revisions")
      ->transform(WholeNumber(1));
  add_verb("audit", "Compare the device's rows with the intent", [&call](Daemon& daemon) {
    return Audit(daemon, call.json, call.repair);
  })->add_flag("--repair", call.repair, "Also rewrite the rows that differ");
  add_verb("shell", "Run simple_switch_CLI's commands", [&call](Daemon& daemon) {
    if (call.json) return Invalid("the shell prints no JSON; leave --json out");
    return shell::Run(daemon, call.command_file);
  })->add_option("file", call.command_file, "The commands; standard input unless given");
  add_verb("backup", "Copy a running daemon's store into one file",
           [&call](Daemon& daemon) { return Backup(daemon, call.json, call.file); })
      ->add_option("file", call.file, "The tar file to write")
      ->required();
  add_verb("check", "Replay a stopped daemon's journal, and compare it with the snapshot",
           [&call](Daemon&) {
             return RunDaemonOffline({"--check", "--data", call.data}, call.json);
           });
  CLI::App* restore = add_verb("restore", "Make a data folder from a backup", [&call](Daemon&) {
    return RunDaemonOffline({"--restore", call.file, "--data", call.data}, call.json);
  });
  restore->add_option("file", call.file, "The backup")->required();

  app.add_option("--data", call.data, "The data folder, for check and restore")
      ->capture_default_str();

  CLI::App* trace =
      add_verb("trace", "Tell what would become of a packet, changing nothing",
               [&call](Daemon& daemon) { return Trace(daemon, call.json, call.trace); });
  trace->add_option("--port", call.trace.port, "The port that it arrives on; 0 unless given")
      ->transform(WholeNumber(0));
  trace
      ->add_option("packet", call.trace_words,
                   "[PORT] HEX, or - to read the hex from standard input")
      ->required();
}

Status Run(const Invocation& call) {
  ASSIGN_OR_RETURN(Daemon daemon, Daemon::At(call.url, call.credentials));
  try {
    Status status = call.verb(daemon);
    if (std::fflush(stdout) != 0) throw std::system_error(errno, std::generic_category());
    return status;
  } catch (const std::system_error& error) {
    if (error.code() == std::errc::broken_pipe)
      return OkStatus();  // As in `interlock dump | head`.
    return Unavailable("cannot write the output: {}", error.code().message());
  } catch (const std::exception& error) {
    return Unavailable("cannot read the answer of {} ({:.200}); is it an Interlock daemon?",
                       daemon.url(), error.what());
  }
}

int Main(int argc, char** argv) {
  // A daemon that hangs up must give a message, not a signal.
  std::signal(SIGPIPE, SIG_IGN);
  CLI::App app("Talks to an Interlock daemon.", "interlock");
  Invocation call;
  Describe(app, call);
  try {
    app.parse(argc, argv);
    ReadTraceWords(*app.get_subcommand("trace"), call);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kBadUsage;
  }
  if (!call.verb) {
    fmt::print(stderr, "{}", app.help());
    return kBadUsage;
  }
  const Status status = Run(call);
  if (status.ok()) return 0;
  fmt::print(stderr, "interlock: {}\n", MessageOf(status));
  return kFailed;
}

}  // namespace
}  // namespace interlock::client

int main(int argc, char** argv) { return interlock::client::Main(argc, argv); }

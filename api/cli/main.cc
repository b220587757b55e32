// interlock: the command-line client.
#include <csignal>
#include <cstdio>
#include <functional>
#include <system_error>

#include <CLI/CLI.hpp>

#include "api/cli/prompt/shell.h"
#include "api/cli/verbs.h"
#include "model/base/error_list.h"

namespace interlock::client {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;

constexpr char kExamples[] = R"(Examples:
  interlock status
  interlock --url 127.0.0.1:9000 dump > intent.json
  interlock plan intent.json
  interlock apply intent.json
  interlock revert 7
  interlock apply --help)";

constexpr std::pair<const char*, const char*> kVerbExamples[] = {
    {"status", "interlock --url 127.0.0.1:9000 status\n  interlock --url 10.0.0.1,10.0.0.2 status"},
    {"plan", "interlock plan intent.yaml\n  interlock plan --merge --all s1-runtime.json"},
    {"apply",
     "interlock apply intent.json\n  interlock apply --merge commands.txt\n"
     "  interlock apply --table acl --max-deletes 10 --confirm 60 acl.yaml\n"
     "  interlock apply --if-revision 7 --mode atomic write.txtpb"},
    {"confirm", "interlock confirm\n  interlock confirm 7 --undo"},
    {"get", "interlock get routes dst=10.0.0.0/8\n  interlock get acl protocol=6 --priority 2"},
    {"load", "interlock load --dry-run --p4info p4info.txtpb --pipeline pipeline.json"},
    {"dump", "interlock dump > intent.json\n  interlock dump --revision 7"},
    {"history", "interlock history --after 100 --limit 20\n  interlock history --follow"},
    {"revert", "interlock revert 7 --dry-run\n  interlock revert 7"},
    {"audit", "interlock audit --repair --json"},
    {"shell", "interlock shell commands.txt\n  echo table_dump routes | interlock shell"},
    {"backup", "interlock backup today.tar"},
    {"check", "interlock check --data /var/lib/interlock"},
    {"restore", "interlock restore today.tar --data restored"},
    {"trace",
     "interlock trace ipv4.dst=10.9.9.9 ipv4.ttl=1\n"
     "  interlock trace --with routes.yaml --merge ipv4.dst=10.9.9.9\n"
     "  interlock trace --port 1 020000000001020000000002080045..."},
};

struct Invocation {
  std::string url = "http://127.0.0.1:8559";
  uint64_t wait_seconds = remote::kDefaultWait.count();
  bool json = false;
  remote::Credentials credentials;
  HistoryOptions history;
  ChangeOptions change;
  std::optional<uint64_t> revision;
  bool undo = false;
  GetOptions get;
  LoadOptions load;
  bool repair = false;
  TraceOptions trace;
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

// Without --port, the first of several words is the port, unless it is a field.
void ReadTraceWords(const CLI::App& verb, TraceOptions& options) {
  std::vector<std::string>& words = options.words;
  if (!verb.parsed()) return;
  if (words.size() > (options.file.empty() ? 1 : 0) && !options.port && !IsFieldWord(words[0])) {
    if (const std::string error = WholeNumber(0)(words[0]); !error.empty()) {
      throw CLI::ValidationError("PORT", error + ", or put the packet in quotes");
    }
    options.port = std::stoull(words[0]);
    words.erase(words.begin());
  }
  if (words.empty() == options.file.empty()) {
    throw CLI::ValidationError("packet", "give just one of its fields, its hex and --file");
  }
}

CLI::App* AddVerb(CLI::App& app, Invocation& call, const char* name, const char* help,
                  const std::function<Status(Daemon&)>& verb) {
  return app.add_subcommand(name, help)->callback([&call, verb] { call.verb = verb; });
}

void DescribeTrace(CLI::App& app, Invocation& call) {
  TraceOptions& options = call.trace;
  CLI::App* trace =
      AddVerb(app, call, "trace", "Tell what would become of a packet, changing nothing",
              [&](Daemon& daemon) { return Trace(daemon, call.json, options); });
  trace->add_option("--port", options.port, "The port that it arrives on; 0 unless given")
      ->transform(WholeNumber(0));
  trace->add_option("packet", options.words,
                    "NAME=VALUE and HEADER words, [PORT] HEX, or - for hex on standard input");
  trace->add_option("--file", options.file, "A file with its hex, from Wireshark or tcpdump -xx");
  CLI::Option* with = trace->add_option(
      "--with", options.with, "Trace as if this transaction, or file for apply, were committed");
  trace->add_flag("--merge", options.merge, "Keep what that file does not name")->needs(with);
}

void DescribeChanges(CLI::App& app, Invocation& call) {
  ChangeOptions& options = call.change;
  CLI::App* plan =
      AddVerb(app, call, "plan", "Show what applying a file would change", [&](Daemon& daemon) {
        options.dry_run = true;
        return Apply(daemon, call.json, call.file, options);
      });
  CLI::App* apply =
      AddVerb(app, call, "apply", "Make the intent equal to a file",
              [&](Daemon& daemon) { return Apply(daemon, call.json, call.file, options); });
  CLI::App* revert =
      AddVerb(app, call, "revert", "Restore the intent of an earlier revision",
              [&](Daemon& daemon) { return Revert(daemon, call.json, *call.revision, options); });
  for (CLI::App* verb : {plan, apply}) {
    verb->add_option("file", call.file,
                     "A state in JSON or YAML, a tutorial's runtime JSON, simple_switch_CLI's "
                     "commands or a WriteRequest in text form; - is standard input")
        ->required();
    verb->add_flag("--merge", options.merge, "Add and change, but delete nothing");
    verb->add_option("--table", options.tables, "Make only this table equal; it may be repeated")
        ->allow_extra_args(false);
    verb->add_option("--max-deletes", options.max_deletes, "Refuse a change that deletes more")
        ->transform(WholeNumber(0));
  }
  revert->add_option("revision", call.revision, "One that `history` lists, or 0")
      ->transform(WholeNumber(0))
      ->required();
  revert->add_flag("--dry-run", options.dry_run, "Show the plan, and change nothing");
  for (CLI::App* verb : {apply, revert}) {
    verb->add_flag("--explain", options.explain, "Also show the plan");
    verb->add_option("--confirm", options.confirm_within_s,
                     "Undo the change unless `confirm` comes within so many seconds")
        ->transform(WholeNumber(1));
  }
  for (CLI::App* verb : {plan, apply, revert}) {
    verb->add_option("--mode", options.mode, "What packets may see meanwhile; hitless unless given")
        ->check(CLI::IsMember({"hitless", "atomic", "any"}));
    verb->add_option("--if-revision", options.if_revision, "Refuse unless this is the latest")
        ->transform(WholeNumber(0));
    verb->add_flag("--all", options.all, "Show every line of a long plan");
  }
}

void DescribeConfirm(CLI::App& app, Invocation& call) {
  CLI::App* confirm =
      AddVerb(app, call, "confirm", "Keep the change that was made with --confirm",
              [&](Daemon& daemon) { return Confirm(daemon, call.json, call.revision, call.undo); });
  confirm->add_option("revision", call.revision, "Refuse unless this is the change's revision")
      ->transform(WholeNumber(0));
  confirm->add_flag("--undo", call.undo, "Undo the change now instead");
}

void DescribeGet(CLI::App& app, Invocation& call) {
  GetOptions& options = call.get;
  CLI::App* get = AddVerb(app, call, "get", "Print the entry that has a key",
                          [&](Daemon& daemon) { return Get(daemon, call.json, options); });
  get->add_option("table", options.table, "Its table")->required();
  get->add_option("key", options.fields, "FIELD=VALUE for each field that is no wildcard");
  get->add_option("--priority", options.priority, "Its priority, if the table has them")
      ->transform(WholeNumber(0));
  get->add_flag("--default", options.is_default, "Print the table's default");
}

void DescribeLoad(CLI::App& app, Invocation& call) {
  LoadOptions& options = call.load;
  CLI::App* load = AddVerb(app, call, "load", "Change the program, and keep the intent",
                           [&](Daemon& daemon) { return Load(daemon, call.json, options); });
  load->add_option("--p4info", options.p4info, "The P4Info, as text or JSON");
  load->add_option("--pipeline", options.pipeline, "The compiled pipeline");
  load->add_option("--target", options.target, "The target file; none unless given");
  load->add_flag("--dry-run", options.dry_run, "Show what would be kept, and change nothing");
}

void DescribeConnection(CLI::App& app, Invocation& call) {
  app.add_option("--url", call.url,
                 "The daemon: http://HOST:PORT or HOST:PORT; or a cluster's, with commas between")
      ->envname("INTERLOCK_URL")
      ->capture_default_str();
  app.add_option("--wait", call.wait_seconds, "The seconds to wait for a cluster to have a leader")
      ->envname("INTERLOCK_WAIT")
      ->transform(WholeNumber(0))
      ->check(CLI::Range(uint64_t{0}, static_cast<uint64_t>(remote::kLongestWait.count()))
                  .description(""))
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
}

void Describe(CLI::App& app, Invocation& call) {
  app.footer(kExamples)->fallthrough()->require_subcommand(0, 1);
  app.failure_message([](const CLI::App*, const CLI::Error& error) {
    return Text::Of("{}\nRun with --help for more information.\n", error.what()).str();
  });
  app.set_version_flag("--version", "interlock " INTERLOCK_VERSION);
  DescribeConnection(app, call);
  app.add_flag("--json", call.json, "Print JSON, spelled as the daemon spells it");

  const auto add_verb = [&](const char* name, const char* help,
                            const std::function<Status(Daemon&)>& verb) {
    return AddVerb(app, call, name, help, verb);
  };
  add_verb("status", "Show the daemon's health and how full the device is",
           [&call](Daemon& daemon) { return ShowStatus(daemon, call.json); });
  DescribeChanges(app, call);
  DescribeConfirm(app, call);
  DescribeLoad(app, call);
  DescribeGet(app, call);
  add_verb("dump", "Print all intent as JSON, one entity on each line",
           [&call](Daemon& daemon) { return Dump(daemon, call.json, call.revision); })
      ->add_option("--revision", call.revision, "A kept revision, in place of the latest")
      ->transform(WholeNumber(0));
  CLI::App* history =
      add_verb("history", "List the revisions, oldest first",
               [&call](Daemon& daemon) { return ShowHistory(daemon, call.json, call.history); });
  history->add_option("--after", call.history.after, "Start after this revision")
      ->transform(WholeNumber(0));
  history->add_option("--limit", call.history.limit, "Show at most so many revisions")
      ->transform(WholeNumber(1));
  history->add_flag("--follow", call.history.follow, "Go on, and show each new revision");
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
  const auto check = [&call](Daemon&) {
    return RunDaemonOffline({"--check", "--data", call.data}, call.json);
  };
  add_verb("check", "Replay a stopped daemon's journal, and compare it with the snapshot", check);
  CLI::App* restore = add_verb("restore", "Make a data folder from a backup", [&call](Daemon&) {
    return RunDaemonOffline({"--restore", call.file, "--data", call.data}, call.json);
  });
  restore->add_option("file", call.file, "The backup")->required();

  app.add_option("--data", call.data, "The data folder, for check and restore")
      ->capture_default_str();

  DescribeTrace(app, call);
  for (const auto& [verb, examples] : kVerbExamples)
    app.get_subcommand(verb)->footer(fmt::format("Examples:\n  {}", examples));
}

Status Run(const Invocation& call) {
  IL_ASSIGN_OR_RETURN(Daemon daemon, Daemon::At(call.url, call.credentials,
                                                std::chrono::seconds(call.wait_seconds)));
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
    ReadTraceWords(*app.get_subcommand("trace"), call.trace);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kBadUsage;
  }
  if (!call.verb) {
    fmt::print(stderr, "{}", app.help());
    return kBadUsage;
  }
  const Status status = Run(call);
  if (status.ok()) return 0;
  for (const Status& error : SortedErrorsOf(status)) Complain("{}", MessageOf(error));
  return kFailed;
}

}  // namespace
}  // namespace interlock::client

int main(int argc, char** argv) { return interlock::client::Main(argc, argv); }

#include "daemon/main/flags.h"

#include <set>

#include <CLI/CLI.hpp>

#include "daemon/main/cluster_flags.h"
#include "daemon/main/config_file.h"
#include "daemon/serve/access_files.h"
#include "daemon/serve/flag_values.h"
#include "model/base/printable.h"

namespace interlock {
namespace {

constexpr int kUsageError = 2;
constexpr int kGrpcPort = 9559;

constexpr char kExamples[] = R"(Examples:
  interlockd --data /tmp/lab --p4info p4info.txtpb --pipeline pipeline.json -i 1@eth1 -i 2@eth2
  interlockd --data /tmp/lab        (the program and the intent come from the journal)
  interlockd --data /tmp/routes --backend linux
  interlockd --data /tmp/front --p4info p4info.txtpb --backend p4runtime://127.0.0.1:50051/0)";

// The flags that need more reading than CLI11 gives them.
struct Texts {
  std::string listen = "127.0.0.1:8559";
  std::string grpc;
  bool allow_remote = false;
  size_t request_memory = Budget::kDefaultBytes;
  Access access;
  std::string backend;
  std::string existing_rows = "replace";
};

std::pair<std::string, int> ParseListening(const char* flag, const std::string& text,
                                           const Texts& texts) {
  auto address = ParseAddress(flag, text);
  if (!IsLoopback(address.first) && !texts.allow_remote && texts.access.tokens.empty() &&
      texts.access.certificate.empty()) {
    throw CLI::ValidationError(
        flag, address.first +
                  " is beyond loopback, where anyone who reaches it could program the "
                  "switch; use 127.0.0.1, or add --token-file, --tls-cert or --allow-remote");
  }
  return address;
}

void AddStoreOptions(CLI::App& app, Flags& flags) {
  app.option_defaults()->group("The program and the store");
  app.add_option("--data", flags.data, "The journal's folder")->capture_default_str();
  app.add_option("--p4info", flags.program.p4info, "The P4Info, as text, JSON or binary");
  app.add_option("--pipeline", flags.program.pipeline, "The JSON that p4c-bm2-ss wrote");
  app.add_option("--target", flags.program.target, "A TOML file that describes the device");
  app.add_option("--history", flags.retention.revisions,
                 "Revisions to keep events and request ids for")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  app.add_option("--snapshot-after", flags.retention.snapshot_after_bytes,
                 "The least journal bytes between snapshots")
      ->check(CLI::PositiveNumber)
      ->capture_default_str();
  AddTime(app, "--checkpoint-interval", flags.loop.checkpoint, 1,
          "Seconds between checkpoints of what packets write in entries")
      ->check(CLI::PositiveNumber);
}

void AddOperatingOptions(CLI::App& app, Flags& flags) {
  app.option_defaults()->group("Operating");
  AddTime(app, "--audit-interval", flags.loop.audit, 1,
          "Seconds between audits that repair the device; 0 for none");
  app.add_option("--log-format", flags.logs.format, "The form of log lines")
      ->check(CLI::IsMember({"logfmt", "json"}))
      ->capture_default_str();
  app.add_option("--log-level", flags.logs.level, "The least level that is logged")
      ->check(CLI::IsMember({"debug", "info", "warning", "error"}))
      ->capture_default_str();
  CLI::Option* check =
      app.add_flag("--check", flags.offline.check, "Check the data folder, and exit");
  app.add_option("--restore", flags.offline.restore,
                 "Unpack a backup into the data folder, and exit")
      ->type_name("FILE")
      ->check([](const std::string& path) {
        return path.empty() ? "the name is empty; name a backup" : "";
      })
      ->excludes(check);
  app.add_flag("--json", flags.offline.json, "Print the result of those two as JSON");
}

void AddFrontEndOptions(CLI::App& app, Flags& flags, Texts& texts) {
  app.option_defaults()->group("Controllers");
  app.add_option("--listen", texts.listen, "Where REST is served; port 0 picks one")
      ->capture_default_str();
  app.add_option("--grpc", texts.grpc, "Where P4Runtime is served")->default_str("127.0.0.1:9559");
  app.add_option("--device-id", flags.grpc.device_id, "The id that P4Runtime clients give")
      ->check(CLI::NonNegativeNumber)
      ->capture_default_str();
  app.add_flag("--forget-election-ids", flags.forget_elections,
               "Forget the election ids and role configs of P4Runtime clients");
  app.add_option("--request-memory", texts.request_memory,
                 "The memory that all requests together may take")
      ->transform(CLI::AsSizeValue(/*kb_is_1000=*/false))
      ->check(CLI::Range(Budget::kLeastBytes, size_t{1} << 50).description(""))
      ->default_str("6GiB");
  AddAccessFlags(app, texts.access);
  app.add_flag("--allow-remote", texts.allow_remote,
               "Serve beyond loopback without a token or TLS");
  app.add_flag("--allow-faults", flags.allow_faults, "Enable POST /v1/device/faults");
}

std::string GroupOf(const BackendFactory& backend) {
  return fmt::format("The {} backend", backend.name());
}

// A backend from outside may clash with another, also with one that a later release has added.
void AddBackendOptions(CLI::App& app, const BackendRegistry& backends) {
  std::set<std::string_view> names;
  for (const auto& backend : backends) {
    if (!names.insert(backend->name()).second)
      throw CLI::ValidationError(GroupOf(*backend), "two backends have this name; rename one");
    app.option_defaults()->group(GroupOf(*backend));
    try {
      backend->AddFlags(app);
    } catch (const CLI::ConstructionError& error) {
      throw CLI::ValidationError(GroupOf(*backend),
                                 fmt::format("cannot add a flag: {}; rename it", error.what()));
    }
  }
}

// What `--backend` has before the address.
std::string SchemeOf(const BackendFactory& backend) {
  return fmt::format("{}{}", backend.name(), backend.address_form().empty() ? "" : "://");
}

std::string ListBackends(const BackendRegistry& backends) {
  std::string list;
  for (const auto& backend : backends) {
    if (!list.empty()) list += backend == backends.back() ? " or " : ", ";
    list += SchemeOf(*backend).append(backend->address_form());
  }
  return list;
}

void ChooseBackend(const CLI::App& app, const BackendRegistry& backends, const Texts& texts,
                   Flags& flags) {
  if (app.count("--backend") > 0) flags.backend_name = texts.backend;
  if (texts.existing_rows == "refuse") flags.existing_rows = ExistingRows::Policy::kRefuse;
  if (texts.existing_rows == "adopt") flags.existing_rows = ExistingRows::Policy::kAdopt;
  for (const auto& backend : backends) {
    const std::string scheme = SchemeOf(*backend);
    if (backend->address_form().empty() ? texts.backend != scheme
                                        : !texts.backend.starts_with(scheme))
      continue;
    flags.backend = backend.get();
    backend->Configure(texts.backend.substr(scheme.size()));
  }
  if (flags.backend == nullptr)
    throw CLI::ValidationError("--backend",
                               texts.backend + " is no backend; use " + ListBackends(backends));
  flags.backend_is_default = flags.backend == backends.front().get();
  for (const CLI::Option* option : app.get_options()) {
    if (option->count() > 0 && option->get_group().ends_with(" backend") &&
        option->get_group().find(fmt::format(" {} ", flags.backend->name())) == std::string::npos)
      throw CLI::ValidationError(option->get_name(),
                                 "it is not for the backend " + texts.backend + "; leave it out");
  }
}

void ChooseAddresses(const Texts& texts, Flags& flags) {
  flags.rest.access = flags.grpc.access = texts.access;
  flags.rest.budget = flags.grpc.budget = std::make_shared<Budget>(texts.request_memory);
  std::tie(flags.rest.host, flags.rest.port) = ParseListening("--listen", texts.listen, texts);
  flags.rest.any_host = texts.allow_remote || !IsLoopback(flags.rest.host);
  flags.grpc_is_default = texts.grpc.empty();
  std::tie(flags.grpc.host, flags.grpc.port) =
      flags.grpc_is_default
          ? std::pair<std::string, int>("127.0.0.1", flags.rest.port == 0 ? 0 : kGrpcPort)
          : ParseListening("--grpc", texts.grpc, texts);
}

}  // namespace

std::variant<Flags, int> ParseFlags(int argc, char** argv, const BackendRegistry& backends) {
  Flags flags;
  Texts texts{.backend = std::string(backends.front()->name())};
  CLI::App app("Interlock's daemon: a durable, transactional P4 switch agent.", "interlockd");
  app.footer(kExamples);
  app.set_version_flag("--version", "interlockd " INTERLOCK_VERSION);
  app.set_config("--config", "", "A TOML file with flags as keys; the command line wins");
  const auto config = std::make_shared<ConfigFile>(app);
  app.config_formatter(config);
  app.failure_message([&](const CLI::App*, const CLI::Error& error) {
    return Printable(config->Locate(error)) + "\nRun with --help for more information.\n";
  });
  app.add_option("--backend", texts.backend, ListBackends(backends))->capture_default_str();
  app.add_option("--existing-rows", texts.existing_rows,
                 "If the store is new and the device has rows: replace them at the first "
                 "transaction, refuse to start, or adopt them as the first intent")
      ->check(CLI::IsMember({"replace", "refuse", "adopt"}))
      ->capture_default_str();
  AddStoreOptions(app, flags);
  AddFrontEndOptions(app, flags, texts);
  ClusterFlags cluster(app);
  AddOperatingOptions(app, flags);
  try {
    AddBackendOptions(app, backends);
    app.parse(argc, argv);
    ChooseAddresses(texts, flags);
    cluster.ApplyTo(flags);
    ChooseBackend(app, backends, texts, flags);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : kUsageError;
  }
  return flags;
}

}  // namespace interlock

#include "daemon/serve/access_files.h"

#include <filesystem>
#include <initializer_list>
#include <vector>

#include <fmt/format.h>
#include <spdlog/spdlog.h>

#include "api/service/access_control.h"
#include "daemon/serve/flag_values.h"

namespace interlock {
namespace {

struct AccessFile {
  const char* flag;
  std::string Access::*content;
  std::string Access::Paths::*path;
  const char* help;
};

constexpr AccessFile kTokenFile{"--token-file", &Access::tokens, &Access::Paths::tokens,
                                "Clients must send a bearer token: the file's only word, or one "
                                "from its lines of NAME read|write|admin TOKEN"};
constexpr AccessFile kCertificateFile{"--tls-cert", &Access::certificate,
                                      &Access::Paths::certificate,
                                      "Serve TLS with this certificate"};
constexpr AccessFile kKeyFile{"--tls-key", &Access::key, &Access::Paths::key, "Its key"};
constexpr AccessFile kClientCaFile{"--tls-client-ca", &Access::client_ca, &Access::Paths::client_ca,
                                   "Clients must have a certificate from this authority"};
constexpr AccessFile kClientRightsFile{
    "--tls-client-rights", &Access::client_rights, &Access::Paths::client_rights,
    "Lines of NAME read|write|admin for those certificates; without it each has all rights"};

Status ReadAccessFile(const AccessFile& file, Access& access) {
  IL_ASSIGN_OR_RETURN(access.*file.content, ReadFlagFile(access.paths.*file.path));
  return OkStatus();
}

CLI::Option* AddAccessFile(CLI::App& app, const AccessFile& file, Access& access) {
  const auto read = [&file, &access](const std::string& path) {
    access.paths.*file.path = path;
    Status status = ReadAccessFile(file, access);
    if (status.ok()) status = AccessControl().Load(access);
    if (!status.ok()) throw CLI::ValidationError(file.flag, std::string(MessageOf(status)));
  };
  return app.add_option_function<std::string>(file.flag, read, file.help)->type_name("FILE");
}

// These files change together or not at all.
void ReloadTogether(std::initializer_list<AccessFile> files, Access& access, http::Server& rest,
                    p4runtime::Server* grpc) {
  Access next = access;
  Status status;
  std::vector<std::string_view> paths;
  for (const AccessFile& file : files) {
    const std::string& path = access.paths.*file.path;
    if (path.empty()) continue;
    // A pipe has given all that it had, and opening it again could wait for ever.
    if (std::error_code ignored; std::filesystem::is_other(path, ignored)) {
      spdlog::info("SIGHUP leaves {} as it was, since it is no regular file", path);
      continue;
    }
    paths.push_back(path);
    status.Update(ReadAccessFile(file, next));
  }
  if (paths.empty()) return;
  // REST goes first, since only it checks the certificates.
  if (status.ok()) status = rest.Reload(next);
  if (status.ok() && grpc != nullptr) status = grpc->Reload(next);
  const std::string names = fmt::format("{}", fmt::join(paths, " and "));
  if (!status.ok())
    return spdlog::error("SIGHUP keeps the old contents of {}: {}", names, MessageOf(status));
  spdlog::info("SIGHUP has reloaded {}", names);
  access = std::move(next);
}

}  // namespace

void AddAccessFlags(CLI::App& app, Access& access) {
  AddAccessFile(app, kTokenFile, access);
  CLI::Option* certificate = AddAccessFile(app, kCertificateFile, access);
  certificate->needs(AddAccessFile(app, kKeyFile, access)->needs(certificate));
  CLI::Option* authority = AddAccessFile(app, kClientCaFile, access)->needs(certificate);
  AddAccessFile(app, kClientRightsFile, access)->needs(authority);
}

void ReloadAccess(Access& access, http::Server& rest, p4runtime::Server* grpc) {
  if (access.paths.tokens.empty() && access.paths.certificate.empty())
    return spdlog::info("SIGHUP changes nothing, since the daemon has no tokens or certificates");
  ReloadTogether({kTokenFile}, access, rest, grpc);
  ReloadTogether({kClientRightsFile}, access, rest, grpc);
  ReloadTogether({kClientCaFile}, access, rest, grpc);
  ReloadTogether({kCertificateFile, kKeyFile}, access, rest, grpc);
}

}  // namespace interlock

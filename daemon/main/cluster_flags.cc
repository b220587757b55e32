#include "daemon/main/cluster_flags.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/str_split.h>

#include "daemon/serve/flag_values.h"

namespace interlock {
namespace {

constexpr char kEtcdPort[] = "2379";
constexpr int kLongestLeaseSeconds = 3600;
constexpr size_t kLongestClusterName = 128;

struct Url {
  bool tls = false;
  std::string host;
  std::string address;  // HOST:PORT
};

// Without a scheme it is `tls` that decides, as for etcdctl.
Url ParseUrl(const char* flag, std::string_view given, bool tls, const char* usual_port) {
  std::string text =
      absl::AsciiStrToLower(absl::StripAsciiWhitespace({given.data(), given.size()}));
  for (const std::string_view scheme : {"http://", "https://"}) {
    if (!text.starts_with(scheme)) continue;
    tls = scheme == "https://";
    text.erase(0, scheme.size());
  }
  if (text.ends_with('/')) text.pop_back();
  const auto belongs = [](char c) {
    return absl::ascii_isalnum(c) || std::string_view("-._:[]").find(c) != std::string_view::npos;
  };
  if (text.empty() || !std::ranges::all_of(text, belongs)) {
    throw CLI::ValidationError(
        flag, fmt::format("\"{}\" is not the URL of a server; write it like http://10.0.0.1:{}",
                          given, usual_port));
  }
  if (text.find(':') == std::string::npos || text.ends_with(']'))
    text += fmt::format(":{}", usual_port);
  return {tls, ParseAddress(flag, text).first, text};
}

std::string CheckClusterName(const std::string& name) {
  const auto belongs = [](char c) {
    return absl::ascii_isalnum(c) || c == '-' || c == '.' || c == '_';
  };
  if (!name.empty() && name.size() <= kLongestClusterName && std::ranges::all_of(name, belongs))
    return {};
  return fmt::format("use 1 to {} letters, digits, dots, hyphens and underscores",
                     kLongestClusterName);
}

}  // namespace

ClusterFlags::ClusterFlags(CLI::App& app) {
  app.option_defaults()->group("The cluster");
  CLI::Option* etcd =
      app.add_option("--etcd", urls_,
                     "Keep the journal in etcd, at these members, and elect a leader")
          ->type_name("URL[,URL...]");
  etcd->needs(app.add_option("--cluster", cluster_.name, "Daemons of one name share their intent")
                  ->type_name("NAME")
                  ->check(CheckClusterName)
                  ->needs(etcd));
  app.add_option("--lease", lease_seconds_, "Seconds until a standby replaces a silent leader")
      ->check(CLI::Range(1, kLongestLeaseSeconds).description(""))
      ->capture_default_str()
      ->needs(etcd);
  app.add_option("--advertise", advertised_, "Where standbys send clients while this daemon leads")
      ->type_name("URL")
      ->needs(etcd);
  AddFile(app, "--etcd-ca", cluster_.etcd.ca, "The authority of etcd's certificate")->needs(etcd);
  CLI::Option* certificate =
      AddFile(app, "--etcd-cert", cluster_.etcd.certificate, "A certificate to show etcd")
          ->needs(etcd);
  certificate->needs(AddFile(app, "--etcd-key", cluster_.etcd.key, "Its key")->needs(certificate));
  CLI::Option* user =
      app.add_option("--etcd-user", cluster_.etcd.user, "A user of etcd")->needs(etcd);
  user->needs(
      AddFile(app, "--etcd-password-file", cluster_.etcd.password, "Its password")->needs(user));
}

void ClusterFlags::ApplyTo(ServeOptions& options) const {
  if (cluster_.name.empty()) return;
  cluster::Options& cluster = options.cluster.emplace(cluster_);
  cluster.lease = std::chrono::seconds(lease_seconds_);
  etcd::Options& etcd = cluster.etcd;
  const bool has_tls_files = !etcd.ca.empty() || !etcd.certificate.empty();
  for (const std::string& list : urls_) {
    for (const absl::string_view text : absl::StrSplit(list, ',', absl::SkipWhitespace())) {
      const Url url = ParseUrl("--etcd", {text.data(), text.size()}, has_tls_files, kEtcdPort);
      if (!etcd.members.empty() && url.tls != etcd.tls)
        throw CLI::ValidationError("--etcd", "it has both http and https; use one for all members");
      etcd.tls = url.tls;
      etcd.members.push_back(url.address);
    }
  }
  if (etcd.members.empty())
    throw CLI::ValidationError("--etcd", "it names no member; write it like http://10.0.0.1:2379");
  if (has_tls_files && !etcd.tls)
    throw CLI::ValidationError("--etcd", "--etcd-ca and --etcd-cert are for TLS; use https");
  if (advertised_.empty()) return;
  const bool tls = !options.rest.access.certificate.empty();
  const bool names_https = absl::AsciiStrToLower(advertised_).starts_with("https://");
  const bool names_scheme = advertised_.find("://") != std::string::npos;
  const std::string port = std::to_string(!names_scheme ? options.rest.port
                                          : names_https ? 443
                                                        : 80);
  const Url url = ParseUrl("--advertise", advertised_, tls, port.c_str());
  options.advertised_url = fmt::format("{}://{}", url.tls ? "https" : "http", url.address);
  options.advertised_host = url.host;
}

}  // namespace interlock

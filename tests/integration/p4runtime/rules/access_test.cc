#include <grpcpp/security/credentials.h>

#include "tests/integration/p4runtime/client/channel.h"
#include "tests/integration/p4runtime/rules/rig.h"

namespace interlock::test {
namespace {

// Leaves NAME.pem and NAME.key in the folder. The certificate is its own authority.
void MakeCertificate(const std::filesystem::path& folder, const std::string& name) {
  const Outcome outcome =
      Process("/usr/bin/openssl", {"req", "-x509", "-newkey", "ec", "-pkeyopt",
                                   "ec_paramgen_curve:prime256v1", "-nodes", "-days", "1", "-subj",
                                   "/CN=" + name, "-addext", "subjectAltName=IP:127.0.0.1", "-out",
                                   folder / (name + ".pem"), "-keyout", folder / (name + ".key")})
          .Wait();
  ASSERT_EQ(outcome.status, 0) << outcome.err;
}

TEST(Access, EveryCallNeedsTheToken) {
  const TempFolder folder;
  WriteFile(folder.path() / "token", "\xef\xbb\xbfsesame\r\n");
  const Daemon daemon({"--token-file", folder.path() / "token"});
  P4Client client(daemon.grpc_port());
  for (const char* token : {"", "sesam"}) {
    client.token = token;
    p4::v1::CapabilitiesResponse response;
    for (const Status& status :
         {client.Arbitrate(), client.SetPipeline(SampleConfig()), client.GetPipeline().status(),
          client.Write({}).status, client.Read({}).status,
          FromGrpc(client.stub().Capabilities(client.Context().get(), {}, &response))})
      EXPECT_ERROR(status, kUnauthenticated, "Bearer");
  }
  client.token = "sesame";
  EXPECT_OK(client.Arbitrate());
  EXPECT_OK(client.SetPipeline(SampleConfig()));
}

TEST(Access, ACallWithoutTheTokenIsRefusedBeforeItsMessage) {
  const TempFolder folder;
  WriteFile(folder.path() / "token", "sesame");
  const Daemon daemon({"--token-file", folder.path() / "token"});
  const auto channel = ChannelTo(daemon.grpc_port());
  for (const char* name : {"/p4.v1.P4Runtime/Write", "/p4.v1.P4Runtime/Read",
                           "/p4.v1.P4Runtime/SetForwardingPipelineConfig"}) {
    const auto context = P4Client(daemon.grpc_port()).Context();
    const std::unique_ptr<P4Client::Stream> silent(
        grpc::internal::ClientReaderWriterFactory<p4::v1::StreamMessageRequest,
                                                  p4::v1::StreamMessageResponse>::
            Create(channel.get(), {name, grpc::internal::RpcMethod::BIDI_STREAMING},
                   context.get()));
    EXPECT_ERROR(FromGrpc(silent->Finish()), kUnauthenticated, "Bearer");
  }
}

TEST(Access, TlsMayAskForTheClientsCertificate) {
  const TempFolder folder;
  for (const char* name : {"server", "client", "stranger"}) MakeCertificate(folder.path(), name);
  const auto file = [&](const std::string& name) { return folder.path() / name; };
  const auto get = [&](const Daemon& daemon, const std::string& name) {
    grpc::SslCredentialsOptions tls{ReadFile(file("server.pem"))};
    if (!name.empty()) {
      tls.pem_private_key = ReadFile(file(name + ".key"));
      tls.pem_cert_chain = ReadFile(file(name + ".pem"));
    }
    return P4Client(daemon.grpc_port(), grpc::SslCredentials(tls)).GetPipeline().status();
  };
  Arguments flags = {"--tls-cert", file("server.pem"), "--tls-key", file("server.key")};
  Daemon daemon(flags);
  EXPECT_OK(get(daemon, ""));
  EXPECT_ERROR(P4Client(daemon.grpc_port()).GetPipeline(), kUnavailable, "");

  flags.insert(flags.end(), {"--tls-client-ca", file("client.pem")});
  daemon.Restart(flags);
  EXPECT_OK(get(daemon, "client"));
  EXPECT_ERROR(get(daemon, ""), kUnavailable, "");
  EXPECT_ERROR(get(daemon, "stranger"), kUnavailable, "");

  WriteFile(file("token"), "sesame");
  flags.insert(flags.end(), {"--token-file", file("token")});
  daemon.Restart(flags);
  EXPECT_ERROR(get(daemon, "client"), kUnauthenticated, "Bearer");
}

TEST(Access, RestHasTheSameTokenAndCertificates) {
  const TempFolder folder;
  for (const char* name : {"server", "client", "stranger"}) MakeCertificate(folder.path(), name);
  const auto file = [&](const std::string& name) { return (folder.path() / name).string(); };
  WriteFile(file("token"), "sesame\n");
  WriteFile(file("wrong"), "sesames\n");
  Daemon daemon(ExampleFlags("router", {"--token-file", file("token")}));
  EXPECT_EQ(daemon.http().Get("/metrics").status, 401);
  EXPECT_EQ(daemon.Transact("").status, 401);
  EXPECT_EQ(RunClient({"--url", daemon.address(), "--token-file", file("token"), "status"}).status,
            0);

  daemon.Restart({"--token-file", file("token"), "--tls-cert", file("server.pem"), "--tls-key",
                  file("server.key"), "--tls-client-ca", file("client.pem")});
  const auto back_up = [&](const std::string& token, const std::string& authority,
                           const std::string& name) {
    Arguments words = {"--url",    "https://" + daemon.address(), "--token-file", file(token),
                       "--tls-ca", file(authority + ".pem"),      "backup",       file("tar")};
    if (!name.empty())
      words.insert(words.end(),
                   {"--tls-cert", file(name + ".pem"), "--tls-key", file(name + ".key")});
    return RunClient(words).err;
  };
  EXPECT_EQ(back_up("token", "server", "client"), "");
  EXPECT_THAT(back_up("wrong", "server", "client"), testing::HasSubstr("--token-file"));
  EXPECT_THAT(back_up("token", "stranger", "client"), testing::HasSubstr("cannot be verified"));
  EXPECT_NE(back_up("token", "server", "stranger"), "");
  EXPECT_NE(back_up("token", "server", ""), "");
  EXPECT_EQ(daemon.http().Get("/v1/health").status, 0);

  const Outcome mismatched =
      RunDaemon({"--data", file("data"), "--listen", "127.0.0.1:0", "--tls-cert",
                 file("server.pem"), "--tls-key", file("client.key")});
  EXPECT_THAT(mismatched.err, testing::HasSubstr("not the key of"));
  EXPECT_THAT(RunDaemon({"--data", file("data"), "--grpc", "0.0.0.0:0"}).err,
              testing::HasSubstr("beyond loopback"));
}

TEST(Access, ASecondDaemonCannotShareThePort) {
  const Daemon first(Arguments{});
  const TempFolder folder;
  const Outcome second = RunDaemon({"--data", folder.path(), "--listen", "127.0.0.1:0", "--grpc",
                                    fmt::format("127.0.0.1:{}", first.grpc_port())});
  EXPECT_NE(second.status, 0);
  EXPECT_THAT(second.err, testing::HasSubstr("check that the port is free"));
}

}  // namespace
}  // namespace interlock::test

#include "daemon/main/daemon.h"

#include <cstdio>

#include "daemon/main/backends.h"
#include "daemon/main/flags.h"
#include "daemon/serve/serve.h"
#include "model/base/printable.h"

namespace interlock {
namespace {

void PrintReadyLine(const ServedAddresses& addresses) {
  fmt::print("interlockd ready http={} grpc={}\n", addresses.rest, addresses.grpc);
}

}  // namespace

int RunDaemon(int argc, char** argv, BackendRegistry more_backends) {
  BackendRegistry backends = BuiltInBackends();
  for (auto& backend : more_backends) backends.push_back(std::move(backend));
  const auto parsed = ParseFlags(argc, argv, backends);
  if (const int* exit_status = std::get_if<int>(&parsed)) return *exit_status;
  IgnoreWriteSignals();
  const auto& flags = std::get<Flags>(parsed);
  StartLogging(flags.logs);
  const Status status = flags.offline.wanted() ? RunOffline(flags.offline, flags.data)
                                               : Serve(flags, {.ready = PrintReadyLine});
  if (!status.ok()) fmt::print(stderr, "interlockd: {}\n", Printable(MessageOf(status)));
  return status.ok() ? 0 : 1;
}

}  // namespace interlock

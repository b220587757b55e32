#include "tests/benchmark/trial.h"

#include <sys/resource.h>

#include <chrono>
#include <ctime>
#include <fstream>
#include <stdexcept>
#include <thread>

#include <grpcpp/grpcpp.h>

#include "model/loader/loader.h"
#include "tests/integration/p4runtime/client/requests.h"
#include "tests/lib/fixture/example.h"

namespace interlock::benchmark {
namespace {

using test::ProgramBody;

double CpuSecondsOf(pid_t pid) {
  clockid_t clock = 0;
  timespec time{};
  if (clock_getcpuclockid(pid, &clock) != 0 || clock_gettime(clock, &time) != 0)
    throw std::runtime_error("the daemon has ended");
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

// Of the child processes that have ended.
double CpuSecondsOfClients() {
  rusage usage{};
  getrusage(RUSAGE_CHILDREN, &usage);
  return static_cast<double>(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
         static_cast<double>(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
}

// Waits for what the daemon does after an answer, such as freeing memory or writing a snapshot.
double CpuSecondsOnceIdle(pid_t pid) {
  constexpr std::chrono::milliseconds kInterval(3);
  constexpr double kIdleSeconds = 0.0003;
  for (;;) {
    const double before = CpuSecondsOf(pid);
    std::this_thread::sleep_for(kInterval);
    if (const double after = CpuSecondsOf(pid); after - before < kIdleSeconds) return after;
  }
}

double PeakBytesOf(pid_t pid) {
  std::ifstream status(fmt::format("/proc/{}/status", pid));
  for (std::string word; status >> word && word != "VmHWM:";) {
  }
  double kibibytes = 0;
  if (!(status >> kibibytes)) throw std::runtime_error("the daemon has ended");
  return kibibytes * 1024;
}

// The peak starts again from the present size; see proc(5).
void ResetPeak(pid_t pid) { test::WriteFile(fmt::format("/proc/{}/clear_refs", pid), "5"); }

void ExpectOutcome(const std::string& name, const grpc::Status& status, bool ok) {
  // UNKNOWN is the code of a call that has an error for each of its items.
  if (status.error_code() != (ok ? grpc::OK : grpc::UNKNOWN))
    throw std::runtime_error(fmt::format("{} gave code {}: {}", name,
                                         static_cast<int>(status.error_code()),
                                         status.error_message()));
}

}  // namespace

std::string Each(int count, const std::function<std::string(int)>& item,
                 std::string_view separator) {
  std::string all;
  for (int i = 1; i <= count; ++i) all.append(i == 1 ? "" : separator).append(item(i));
  return all;
}

Trial::Trial(int size) : Daemon({"--cpu-port", "255"}), n(size) {
  grpc::ChannelArguments arguments;
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_MAX_METADATA_SIZE, 1 << 28);
  arguments.SetMaxReceiveMessageSize(-1);
  stub_ = p4::v1::P4Runtime::NewStub(
      grpc::CreateCustomChannel(fmt::format("ipv4:127.0.0.1:{}", grpc_port()),
                                grpc::InsecureChannelCredentials(), arguments));
}

void Trial::Load(const ProgramFiles& files) {
  http().Put("/v1/program", ProgramBody(files)).Ok();
  program_ = test::Must(LoadProgram(files));
}

void Trial::Commit(const std::string& updates) { Transact(updates).Ok(); }

test::P4Client& Trial::primary() {
  if (primary_ == nullptr) {
    primary_ = std::make_unique<test::P4Client>(grpc_port());
    test::ThrowIfError(primary_->Arbitrate());
  }
  return *primary_;
}

void Trial::Measure(const std::string& name, const std::function<void()>& request) {
  const pid_t pid = process().pid();
  const double seconds = CpuSecondsOnceIdle(pid) + CpuSecondsOfClients();
  ResetPeak(pid);
  const double bytes = PeakBytesOf(pid);
  request();
  costs_.push_back(
      {name, CpuSecondsOnceIdle(pid) + CpuSecondsOfClients() - seconds, PeakBytesOf(pid) - bytes});
}

test::Response Trial::Ask(const std::string& name, int status,
                          const std::function<test::Response()>& request) {
  test::Response response;
  Measure(name, [&] { response = request(); });
  if (response.status != status)
    throw std::runtime_error(
        fmt::format("{} gave {}: {:.500}", name, response.status, response.body));
  return response;
}

test::Response Trial::Get(const std::string& path, int status) {
  return Ask("GET " + path, status, [&] { return http().Get(path); });
}

test::Response Trial::Post(const std::string& path, const std::string& body, int status,
                           const std::string& what) {
  return Ask(fmt::format("POST {} {}", path, what), status,
             [&] { return http().Post(path, test::Requote(body)); });
}

test::Response Trial::Put(const std::string& path, const std::string& body, int status,
                          const std::string& what) {
  return Ask(fmt::format("PUT {} {}", path, what), status,
             [&] { return http().Put(path, test::Requote(body)); });
}

void Trial::PutProgram(const ProgramFiles& files, int status, const std::string& what) {
  Ask("PUT /v1/program " + what, status,
      [&] { return http().Put("/v1/program", ProgramBody(files)); });
}

void Trial::Write(const std::string& what, p4::v1::WriteRequest request, bool ok) {
  const auto context = primary().Context();
  context->set_wait_for_ready(true);
  request.mutable_election_id()->set_low(primary().election_id.value());
  p4::v1::WriteResponse response;
  Measure("Write " + what,
          [&] { ExpectOutcome(what, stub_->Write(context.get(), request, &response), ok); });
}

void Trial::Read(const std::string& what, const std::string& filters, bool ok) {
  const auto request = primary().Parse<p4::v1::ReadRequest>(filters);
  const auto context = primary().Context();
  context->set_wait_for_ready(true);
  Measure("Read " + what, [&] {
    const auto reader = stub_->Read(context.get(), request);
    for (p4::v1::ReadResponse response; reader->Read(&response);) {
    }
    ExpectOutcome(what, reader->Finish(), ok);
  });
}

void Trial::SendAccepted(const std::string& updates) {
  Post("/v1/transactions", test::TransactionBody(updates, "'dry_run': true"), 200, "as a dry run");
  Write("CONTINUE_ON_ERROR", test::WriteRequestOf(program_, updates), true);
}

void Trial::SendRefused(const std::string& updates, int status) {
  Post("/v1/transactions", test::TransactionBody(updates), status);
  p4::v1::WriteRequest request = test::WriteRequestOf(program_, updates);
  for (const Atomicity atomicity :
       {p4::v1::WriteRequest::ROLLBACK_ON_ERROR, p4::v1::WriteRequest::DATAPLANE_ATOMIC,
        p4::v1::WriteRequest::CONTINUE_ON_ERROR}) {
    request.set_atomicity(atomicity);
    Write(p4::v1::WriteRequest::Atomicity_Name(atomicity), request, false);
  }
}

}  // namespace interlock::benchmark

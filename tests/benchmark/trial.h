// One case of the `growth` benchmark at one size, on a daemon of its own.
//
// A case sets the daemon up, and then measures one or more requests by name. It must measure the
// same names at every size. An answer other than the expected one throws.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "model/program/program.h"
#include "model/schema/p4runtime/p4runtime.grpc.pb.h"
#include "tests/integration/p4runtime/client/client.h"
#include "tests/lib/harness/daemon.h"

namespace interlock::benchmark {

struct Cost {
  std::string request;
  double seconds = 0;  // Of CPU time, in the daemon and in the clients that ran meanwhile.
  double bytes = 0;    // By which the daemon's resident set rose at its peak.
};

// The texts that `item` gives for 1 to `count`, with `separator` between them.
std::string Each(int count, const std::function<std::string(int)>& item,
                 std::string_view separator = ",");

class Trial : public test::Daemon {
 public:
  using Atomicity = p4::v1::WriteRequest::Atomicity;

  explicit Trial(int size);

  const int n;

  // These prepare the daemon, and are not measured. Updates are as test::Parse() takes them.
  void Load(const ProgramFiles& files);
  void Commit(const std::string& updates);
  // The primary P4Runtime client.
  test::P4Client& primary();
  // Takes answers of any size.
  p4::v1::P4Runtime::Stub& stub() { return *stub_; }

  // Measures anything, such as a run of test::RunClient().
  void Measure(const std::string& name, const std::function<void()>& request);
  // These measure one request. A REST request is named by its method and path, and `what`. A body
  // may have single quotes for double ones.
  test::Response Get(const std::string& path, int status = 200);
  test::Response Post(const std::string& path, const std::string& body, int status = 200,
                      const std::string& what = "");
  test::Response Put(const std::string& path, const std::string& body, int status = 200,
                     const std::string& what = "");
  void PutProgram(const ProgramFiles& files, int status = 200, const std::string& what = "");
  void Write(const std::string& what, p4::v1::WriteRequest request, bool ok);
  // The filters are a ReadRequest's text, as P4Client::Parse() takes it.
  void Read(const std::string& what, const std::string& filters, bool ok = true);
  // Each measures the updates over REST and then over P4Runtime, where the daemon takes them in the
  // end. Refused ones get `status` over REST, go in each atomicity, and are taken in part.
  void SendAccepted(const std::string& updates);
  void SendRefused(const std::string& updates, int status);

  const std::vector<Cost>& costs() const { return costs_; }

 private:
  test::Response Ask(const std::string& name, int status,
                     const std::function<test::Response()>& request);

  std::shared_ptr<const Program> program_;
  std::unique_ptr<test::P4Client> primary_;
  std::unique_ptr<p4::v1::P4Runtime::Stub> stub_;
  std::vector<Cost> costs_;
};

struct Case {
  std::string name;
  int size;  // The smaller of the two. Its requests should take some milliseconds at least.
  std::function<void(Trial&)> run;
};
using Cases = std::vector<Case>;

// One for each file named *_cases.cc; growth.cc lists them.
Cases BatchCases();
Cases ProgramCases();
Cases RequestCases();
Cases ShellCases();

}  // namespace interlock::benchmark

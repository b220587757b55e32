// Respells the values of entities as people write them. Each means what it meant before.
#pragma once

#include <map>
#include <string>

#include "api/cli/remote/daemon.h"
#include "model/program/program.h"

namespace interlock::client {

class Respeller {
 public:
  // Takes the answer of GET /v1/program.
  explicit Respeller(const remote::Json& program);

  // An item of the state's lists, or a device row that has been given its "table".
  void Respell(remote::Json& item);

 private:
  // The fields that hold numbers, by name. A parameter is spelled as an exact field is.
  using Fields = std::map<std::string, KeyField>;

  static void AddFields(Fields& fields, const remote::Json& list);
  static void RespellValues(const Fields& fields, remote::Json& values);

  std::map<std::string, Fields> keys_;
  std::map<std::string, Fields> params_;
};

}  // namespace interlock::client

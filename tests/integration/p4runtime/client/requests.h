// The same programs and updates for both front ends.
#pragma once

#include <nlohmann/json.hpp>

#include "api/codec/p4runtime/entities.h"
#include "tests/integration/p4runtime/client/client.h"
#include "tests/lib/fixture/example.h"

namespace interlock::test {

// For PUT /v1/program.
inline std::string ProgramBody(const ProgramFiles& files) {
  Json body = {{"target", files.target}};
  if (!files.p4info.empty()) body["p4info"] = files.p4info;
  if (!files.pipeline.empty()) body["pipeline"] = files.pipeline;
  return body.dump();
}

// The updates are as Parse() takes them.
inline p4::v1::WriteRequest WriteRequestOf(const std::shared_ptr<const Program>& program,
                                           const std::string& updates) {
  const auto catalog = Must(p4wire::Catalog::Of(program));
  p4::v1::WriteRequest request;
  for (const Update& update : Parse(program, updates).updates) {
    p4::v1::Update& out = *request.add_updates();
    out.set_type(update.op == Op::kInsert   ? p4::v1::Update::INSERT
                 : update.op == Op::kDelete ? p4::v1::Update::DELETE
                                            : p4::v1::Update::MODIFY);
    p4wire::WriteEntity(*catalog, update.entity, *out.mutable_entity());
  }
  return request;
}

}  // namespace interlock::test

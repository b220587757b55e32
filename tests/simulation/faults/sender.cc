#include "tests/simulation/faults/sender.h"

#include <algorithm>

#include "api/codec/p4runtime/entities.h"
#include "api/p4runtime/writes.h"
#include "tests/lib/support/support.h"

namespace interlock::simulation {
namespace {

p4::v1::WriteRequest AsWrite(const p4wire::Catalog& catalog, const Message& message) {
  using WireUpdate = p4::v1::Update;
  p4::v1::WriteRequest request;
  request.set_atomicity(static_cast<p4::v1::WriteRequest::Atomicity>(*message.atomicity));
  for (const Update& update : message.transaction.updates) {
    WireUpdate& wire = *request.add_updates();
    wire.set_type(update.op == Op::kInsert   ? WireUpdate::INSERT
                  : update.op == Op::kDelete ? WireUpdate::DELETE
                                             : WireUpdate::MODIFY);
    p4wire::WriteEntity(catalog, update.entity, *wire.mutable_entity(), update.op == Op::kDelete);
  }
  return request;
}

bool Agree(const StatusOr<Answer>& answer, const StatusOr<p4runtime::Outcome>& told) {
  if (!told.ok()) return !answer.ok();
  const auto& failures = told->failures;
  if (!answer.ok())
    return told->all_or_nothing ? !failures.empty() : failures.size() == told->items;
  return (failures.empty() || !told->all_or_nothing) &&
         std::equal(failures.begin(), failures.end(), answer->refusals.begin(),
                    answer->refusals.end(),
                    [](const auto& a, const auto& b) { return a.first == b.first; });
}

}  // namespace

Status Sender::Send(const Message& message, const State& state, const Receiver& receive) {
  if (!message.atomicity) {
    Transaction transaction = message.transaction;
    transaction.program = state.program();
    return receive(transaction).status();
  }
  if (!catalog_ || catalog_->program() != state.program())
    catalog_ = test::Must(p4wire::Catalog::Of(state.program()));
  std::optional<StatusOr<Answer>> answer;
  const auto transact = [&](Transaction transaction) {
    transaction.if_revision = message.transaction.if_revision;
    if (plant_ == Plant::kWritesInModeAny && transaction.mode != Mode::kAtomic) {
      transaction.mode = Mode::kAny;
      transaction.may_fall_back = false;
    }
    return answer.emplace(receive(transaction));
  };
  const StatusOr<p4runtime::Outcome> told = p4runtime::RunWrite(
      {catalog_, std::make_shared<const State>(state)}, AsWrite(*catalog_, message), transact);
  Require(answer && Agree(*answer, told), "a P4Runtime client is told what did not happen");
  return answer->status();
}

}  // namespace interlock::simulation

// Turns a controller's orders into transactions, and reads back what the daemon chose for them.
#pragma once

#include "model/plan/planner.h"
#include "tests/simulation/indexed/index_watcher.h"

namespace interlock::simulation {

// So few that handles wrap around all the time.
inline constexpr int kIndexBits = 5;

// A transaction in the controller's terms.
struct Request {
  std::vector<Order> orders;
  Mode mode = Mode::kHitless;
  std::optional<MoveRequest> approves;
};

std::optional<PlainRow> AsPlain(const DeviceTable& table, const Write& write,
                                const std::optional<Row>& row);

class Translator {
 public:
  explicit Translator(const Layout& layout);

  const std::shared_ptr<const Program>& program() const { return program_; }
  // The addresses at which the memory would let an entry stand.
  std::vector<uint32_t> Candidates(const Key& key) const;
  Transaction TransactionFor(const Request& request) const;
  // The ledger after a request. Throws if the planned state has lost an entry, or has changed an
  // index that the request does not change.
  Ledger Predict(const Ledger& ledger, const Request& request, const Planned& planned,
                 int64_t now_us) const;

 private:
  Bytes PackedKey(const Key& key) const;
  Update UpdateFor(const Order& order) const;
  void ReadBack(const State& state, const Ledger& ledger, const Ledger& next, Item& item) const;

  const Layout& layout_;
  const std::shared_ptr<const Program> program_;
};

}  // namespace interlock::simulation

// A program, a controller that makes up its transactions, and a judge of what packets would meet.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "model/plan/plan.h"
#include "tests/simulation/faults/fate.h"

namespace interlock::simulation {

class Workload {
 public:
  virtual ~Workload() = default;

  virtual ProgramFiles files() const = 0;
  // Every device with addresses can hold, and its repairs rely on that.
  virtual bool can_hold() const { return true; }
  // Otherwise transactions are hitless.
  virtual bool atomic() const { return false; }
  // Updates as test::Parse() takes them. They may break a rule or lack room.
  virtual std::string Invent() = 0;
  // The updates invented last are about to be sent.
  virtual void Begin() {}
  // The device is at rest, with or without them.
  virtual void End(bool /*landed*/) {}

  // The device has lost its rows, so packets are promised nothing until End().
  virtual void Wipe(const Program& /*program*/) {}
  // Packets see no write from here on, and then all at once.
  virtual void Hold() {}
  virtual void See(const Program& /*program*/, const Write& /*write*/) {}
  virtual void Drain() {}
  // The first harm to a packet; empty if there was none.
  virtual std::string harm() const { return ""; }
};

inline constexpr size_t kWorkloads = 20;
std::unique_ptr<Workload> MakeWorkload(size_t number, Fate& fate);

}  // namespace interlock::simulation
